// The shape of the configuration file. Every value arrives as the text that was typed, so that a
// client id such as 01234567 stays what it is; the fields that want a number or a flag convert it.
import * as z from 'zod';
import { ASSERTION_ALGORITHMS, AUTH_METHODS, TOKEN_URLS } from '@token-broker/issuer';
import { MAX_SECRETS } from '@token-broker/keeper';

const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'] as const;
const ENVIRONMENTS = Object.keys(TOKEN_URLS) as (keyof typeof TOKEN_URLS)[];

/** The message of an unknown key is the list of known ones, for validate.ts to suggest from. */
function section<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const known = Object.keys(shape).join(', ');
  return z.strictObject(shape, {
    error: (issue) => (issue.code === 'unrecognized_keys' ? known : undefined),
  });
}

function number(min: number, max: number, whole = false): z.ZodType<number> {
  const error = `must be a ${whole ? 'whole ' : ''}number from ${min} to ${max}`;
  return z.preprocess(
    (value) =>
      typeof value === 'string' && /^\s*\d+(\.\d+)?(e[+-]?\d+)?\s*$/i.test(value) ? +value : value,
    (whole ? z.int({ error }) : z.number({ error })).min(min, error).max(max, error),
  );
}

const FLAGS = new Map([
  ...['true', 'yes', 'on'].map((word) => [word, true] as const),
  ...['false', 'no', 'off'].map((word) => [word, false] as const),
]);
const toFlag = (value: unknown): unknown =>
  typeof value === 'string' ? (FLAGS.get(value.trim().toLowerCase()) ?? value) : value;
const flag = z.preprocess(toFlag, z.boolean('must be true or false')).default(false);

const text = z.string().trim().min(1, 'is empty; give a value or remove the line');
const name = z
  .string()
  .regex(/^[A-Za-z0-9][\w.-]{0,63}$/, 'a name is up to 64 letters, digits, dots, "-" and "_"');
const address = text.regex(/^(\[[\da-fA-F:.]+\]|[\w.-]+):\d{1,5}$/, 'must be HOST:PORT');
const addresses = z.array(address).min(1);

const secretForms = [z.string(), section({ file: text }), section({ env: text })] as const;
const mustBe = (forms: string): z.core.$ZodUnionParams => ({
  error: ({ input }) =>
    input === undefined || input === null
      ? 'is empty; if it starts with "#", put it in quotes'
      : `must be ${forms}`,
});
const secret = z.union(secretForms, mustBe('text, {file: PATH} or {env: NAME}'));
const digest = section({
  sha256: text.regex(/^[\da-fA-F]{64}$/, 'must be the 64 hex digits that keygen prints'),
});
const key = z.union(
  [...secretForms, digest],
  mustBe('text, {file: PATH}, {env: NAME} or {sha256: DIGEST}'),
);

const listen = section({
  host: text.default('127.0.0.1').describe('The address to listen on.'),
  port: number(0, 65_535, true).default(8080).describe('0 picks a free port.'),
  tls: section({ certFile: text, keyFile: text }).optional().describe('Serve HTTPS. PEM files.'),
  drainSeconds: number(0, 600).default(0).describe('Keep serving this long after SIGTERM.'),
});

const redisTls = section({
  caFile: text.optional(),
  certFile: text.optional(),
  keyFile: text.optional(),
  serverName: text.optional().describe('The name that the certificate must have.'),
});

const redis = section({
  url: secret
    .optional()
    .describe('redis://[USER:PASSWORD@]HOST[:PORT][/DB], or rediss:// for TLS.'),
  sentinel: section({
    name: text,
    nodes: addresses,
    username: text.optional().describe('For the Sentinels themselves.'),
    password: secret.optional().describe('For the Sentinels themselves.'),
  }).optional(),
  cluster: section({ nodes: addresses }).optional(),
  username: text.optional(),
  password: secret.optional(),
  tls: z
    .preprocess(
      toFlag,
      z.union(
        [z.boolean(), redisTls],
        'must be true, or have caFile, certFile, keyFile or serverName',
      ),
    )
    .optional(),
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

const credential = section({
  environment: z.enum(ENVIRONMENTS).optional().describe("CareerBuilder's. Default: production."),
  tokenUrl: text.optional().describe('Any OAuth token endpoint, in place of environment.'),
  allowInsecureHttp: flag.describe('Allow an http tokenUrl beyond loopback.'),
  clientId: text,
  secrets: z.array(secret).min(1).max(MAX_SECRETS).describe('Tried in order.'),
  auth: z.enum(AUTH_METHODS).default('client_secret_jwt'),
  assertion: section({
    algorithm: z
      .enum(ASSERTION_ALGORITHMS)
      .optional()
      .describe('Default: HS512; for a key, RS256.'),
    audience: text.optional().describe('Default: the token URL.'),
    lifetimeSeconds: number(5, 3600, true).default(45),
    jti: flag.describe('Add a unique id. Most OAuth servers need it; CareerBuilder does not.'),
    keyId: text.optional().describe('The kid header.'),
  }).prefault({}),
  scope: text.optional(),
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

const caller = section({
  keys: z.array(key).min(1).describe('Secrets of 16 characters or more, or their digests.'),
  credentials: z.array(text).min(1).optional().describe('Default: all.'),
  admin: flag.describe('May use /status and /-/reload.'),
});

export const configSchema = section({
  $schema: z.string().optional().describe('For editors; the broker ignores it.'),
  listen: listen.prefault({}),
  store: store.prefault({}),
  credentials: z.record(name, credential).default({}),
  callers: z.record(name, caller).default({}),
  allowAnonymous: flag.describe('Needed to listen beyond loopback with no callers.'),
  logLevel: z.enum(LOG_LEVELS).default('info'),
});

export type Config = z.infer<typeof configSchema>;
export type SecretSource = z.infer<typeof secret>;

/** For editors. They see YAML's own types, so each type is widened to what the broker accepts. */
export function jsonSchema(): object {
  const accepted: Record<string, string[]> = {
    string: ['string', 'number'],
    number: ['number', 'string'],
    integer: ['integer', 'string'],
    boolean: ['boolean', 'string'],
    object: ['object', 'null'],
  };
  const generated = z.toJSONSchema(configSchema, { io: 'input', target: 'draft-7' });
  const widened = JSON.stringify(generated, (field, value: unknown) => {
    if (field === 'propertyNames') return { ...(value as object), type: undefined };
    return field === 'type' && typeof value === 'string' ? (accepted[value] ?? value) : value;
  });
  return { title: 'token-broker configuration', ...(JSON.parse(widened) as object) };
}
