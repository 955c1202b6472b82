// The shape of the configuration file. To add a setting, add it here and use it in resolve/.
import * as z from 'zod';
import { ASSERTION_ALGORITHMS, AUTH_METHODS, TOKEN_URLS } from '@token-broker/issuer';
import { MAX_SECRETS } from '@token-broker/keeper';
import { boolean, flag, number, section, text, toFlag } from './fields';
import {
  callerKey,
  pemFile,
  privateKeyFile,
  secret,
  secretOrPem,
  textOrSecret,
} from './secret-fields';

const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'] as const;
const ENVIRONMENTS = Object.keys(TOKEN_URLS) as (keyof typeof TOKEN_URLS)[];

const name = z
  .string()
  .regex(/^[A-Za-z0-9][\w.-]{0,63}$/, 'a name is up to 64 letters, digits, dots, "-" and "_"');
const address = text.regex(/^(\[[\da-fA-F:.]+\]|[\w.-]+):\d{1,5}$/, 'must be HOST:PORT');
const addresses = z.array(address).min(1);

export const listen = section({
  host: text.default('127.0.0.1').describe('The address to listen on.'),
  port: number(0, 65_535, true).default(8080).describe('0 picks a free port.'),
  tls: section({ certFile: pemFile, keyFile: privateKeyFile })
    .optional()
    .describe('Serve HTTPS. PEM files.'),
  drainSeconds: number(0, 600).default(0).describe('Keep serving this long after SIGTERM.'),
});

const TLS_FORMS = 'must be true, or have caFile, certFile, keyFile or serverName';
const tlsFiles = {
  caFile: pemFile.optional(),
  certFile: pemFile.optional(),
  keyFile: privateKeyFile.optional(),
};
const redisTls = section({
  ...tlsFiles,
  serverName: text.optional().describe('The name that the certificate must have.'),
});

const redis = section({
  url: secret.nullish().describe('redis://[USER:PASSWORD@]HOST[:PORT][/DB], or rediss:// for TLS.'),
  sentinel: section({
    name: text,
    nodes: addresses,
    username: text.optional().describe('For the Sentinels themselves.'),
    password: secret.optional().describe('For the Sentinels themselves.'),
  }).optional(),
  cluster: section({ nodes: addresses }).optional(),
  username: text.optional(),
  password: secret.optional(),
  tls: z.preprocess(toFlag, z.union([z.boolean(), redisTls], TLS_FORMS)).optional(),
  keyPrefix: text.regex(/^[^{}\s]+$/, 'must have no braces or spaces').default('token-broker'),
});

const store = section({
  directory: text.optional().describe("Used without redis. Default: the user's state folder."),
  redis: redis.optional(),
  whenUnreachable: z
    .enum(['mint-alone', 'wait'])
    .default('mint-alone')
    .describe('Choose wait if a new token revokes the old one.'),
});

const joseValue = z.union([text, z.array(text).min(1)], 'must be text, or a list of texts');

export const credential = section({
  environment: z.enum(ENVIRONMENTS).optional().describe("CareerBuilder's. Default: production."),
  tokenUrl: text.optional().describe('Any OAuth token endpoint, in place of environment.'),
  allowInsecureHttp: flag.describe('Allow an http tokenUrl beyond loopback.'),
  clientId: text,
  secrets: z.array(secretOrPem).min(1).max(MAX_SECRETS).describe('Tried in order.'),
  auth: z.enum(AUTH_METHODS).default('client_secret_jwt'),
  assertion: section({
    algorithm: z
      .enum(ASSERTION_ALGORITHMS)
      .optional()
      .describe('Default: HS512; for a key, RS256.'),
    audience: text.optional().describe('Default: the token URL.'),
    lifetimeSeconds: number(5, 3600, true).default(45),
    jti: boolean.optional().describe('Add a unique id. Default: true for private_key_jwt.'),
    keyId: text.optional().describe('The kid header.'),
    header: z.record(z.string(), joseValue).optional().describe('More JOSE header fields.'),
    issuedAt: boolean.optional().describe('Add iat and nbf.'),
  }).prefault({}),
  scope: text.optional(),
  params: z.record(z.string(), textOrSecret).optional().describe('More fields for the request.'),
  headers: z.record(z.string(), textOrSecret).optional().describe('More headers for the request.'),
  bodyFormat: z.enum(['form', 'json']).optional().describe('Default: form.'),
  basicEncoding: z.enum(['form', 'raw']).optional().describe('Of the Basic login. Default: form.'),
  tls: section(tlsFiles).optional().describe('Towards the issuer. PEM files.'),
  tokenLifetimeSeconds: number(1, 31_536_000)
    .optional()
    .describe('Assumed where the reply states no lifetime, and the most that is believed.'),
  revokesOldToken: flag.describe('Each mint ends the token before it.'),
  timeoutSeconds: number(0.1, 60).default(10).describe('For one whole call to the issuer.'),
  refreshAheadSeconds: number(0, 86_400).default(180).describe('At most a fifth of the lifetime.'),
  replaceAfterSeconds: number(0, 86_400)
    .default(30)
    .describe("The youngest token that a caller's report can replace."),
  budget: section({
    burst: number(1, 1000, true).default(10),
    refillSeconds: number(0.1, 86_400).default(120),
  })
    .prefault({})
    .describe('In t seconds the fleet makes at most burst + t / refillSeconds attempts.'),
  paused: flag.describe('Serve the token that is held, and make no attempt.'),
});

export const api = section({
  url: text.describe('What follows /proxy/NAME is appended to it.'),
  credential: text.optional().describe('Default: "default", or else the only one.'),
  allowInsecureHttp: boolean
    .optional()
    .describe("Allow an http url beyond loopback. Default: its credential's."),
  timeoutSeconds: number(0.1, 3600)
    .default(30)
    .describe('For the reply to begin, and for each silence within it.'),
});

export const caller = section({
  keys: z
    .array(callerKey)
    .min(1)
    .optional()
    .describe('Secrets of 16 characters or more, or their digests.'),
  loginOf: text.optional().describe("Accept this credential's own client id and secrets."),
  dialect: z
    .enum(['careerbuilder', 'standard'])
    .optional()
    .describe('Of /oauth/token. Default: careerbuilder with loginOf, else standard.'),
  credentials: z
    .array(text)
    .optional()
    .describe('Whose tokens it may see. Default: all, unless it has loginOf or apis.'),
  apis: z.array(text).optional().describe('Default: the APIs of its credentials.'),
  admin: flag.describe('May use /status and /-/reload.'),
});

export const configSchema = section({
  $schema: z.string().optional().describe('For editors; the broker ignores it.'),
  listen: listen.prefault({}),
  store: store.prefault({}),
  credentials: z.record(name, credential).default({}),
  apis: z.record(name, api).default({}),
  callers: z.record(name, caller).default({}),
  allowAnonymous: flag.describe('Needed to listen beyond loopback with no callers.'),
  logLevel: z.enum(LOG_LEVELS).default('info'),
});

export type Config = z.infer<typeof configSchema>;

/** For editors. They see YAML's own types, so each type is widened to what the broker accepts. */
export function jsonSchema(): object {
  const accepted: Record<string, string[]> = {
    string: ['string', 'number'],
    number: ['number', 'string'],
    integer: ['integer', 'string'],
    boolean: ['boolean', 'string'],
    object: ['object', 'null'],
  };
  const options = { io: 'input', target: 'draft-7', unrepresentable: 'any' } as const;
  const generated = z.toJSONSchema(configSchema, options);
  const widened = JSON.stringify(generated, (field, value: unknown) => {
    if (field === 'propertyNames') return { ...(value as object), type: undefined };
    return field === 'type' && typeof value === 'string' ? (accepted[value] ?? value) : value;
  });
  return { title: 'token-broker configuration', ...(JSON.parse(widened) as object) };
}
