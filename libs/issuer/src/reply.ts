// What an issuer's reply means: a token, or which kind of failure.
import { believableDate, readDate } from './dates';
import { isFields, readFields, textOf, type Fields } from './fields';
import { readLifetime } from './lifetime';
import type { NoToken, Outcome } from './outcome';
import { echoes, quote } from './quote';
import type { TokenRequest } from './request';

export interface Reply {
  status: number;
  date?: string;
  location?: string;
  retryAfter?: string;
  body: Uint8Array;
  /** Why the body could not be read. The status and the headers count all the same. */
  bodyProblem?: string;
}

type Asked = Pick<TokenRequest, 'scope' | 'tokenLifetimeSeconds'>;

const MAX_SCOPE_LENGTH = 8192;

/** The codes of RFC 6749, 8628 and 8707, and two that are common for a rate limit. */
const ERROR_CODES = new Map<string, NoToken['kind']>([
  ['invalid_request', 'refused'],
  ['invalid_client', 'refused'],
  ['invalid_grant', 'refused'],
  ['invalid_scope', 'refused'],
  ['invalid_target', 'refused'],
  ['unauthorized_client', 'refused'],
  ['unsupported_grant_type', 'refused'],
  ['access_denied', 'refused'],
  ['server_error', 'transient'],
  ['temporarily_unavailable', 'transient'],
  ['slow_down', 'throttled'],
  ['too_many_requests', 'throttled'],
  ['rate_limit_exceeded', 'throttled'],
]);

/** Each call with such a token must be signed with a key, which callers do not have. */
const PROOF_OF_POSSESSION_TYPES = ['dpop', 'pop', 'mac'];

/** Turns any reply into an outcome; it never throws. No `confidential` text reaches the outcome. */
export function readReply(
  reply: Reply,
  now: number,
  confidential: string[],
  asked: Asked = {},
): Outcome {
  const { status, date } = reply;
  const outer = readFields(reply.body);
  const inner = isFields(outer.data) ? outer.data : {};
  const fields = { ...outer, ...inner };
  const { access_token: token } = fields;
  const hidden = typeof token === 'string' ? [...confidential, token] : confidential;

  const fail = (kind: NoToken['kind'], problem: string | undefined): NoToken => {
    const retryAfterMs = readRetryAfter(reply, now);
    return {
      kind,
      detail: quote(problem ? `HTTP ${status}: ${problem}` : `HTTP ${status}`, hidden),
      ...(retryAfterMs !== undefined && { retryAfterMs }),
    };
  };

  if (status >= 300 && status < 400) {
    const target = reply.location?.split(/[?#]/)[0] ?? 'nowhere';
    return fail('transient', `a redirect to ${target}, which is never followed; check the URL`);
  }
  const error = readError(fields);
  if (error || reply.bodyProblem || status < 200 || status >= 300) {
    // A code outranks the status, but nothing makes us ask sooner than a throttle allows.
    const byStatus = kindOf(status);
    const kind = byStatus === 'throttled' ? byStatus : (error?.kind ?? byStatus);
    return fail(kind, error?.text ?? reply.bodyProblem);
  }

  if (typeof token !== 'string' || token === '') {
    return fail('transient', 'the reply holds no access_token');
  }
  if (!/^[\x21-\x7e]+$/.test(token)) {
    return fail('transient', 'the access_token has characters that cannot stand in a header');
  }
  const type = textOf(fields.token_type).trim();
  if (PROOF_OF_POSSESSION_TYPES.includes(type.toLowerCase())) {
    const problem = `the token_type is ${type}, which needs a proof of possession; have the issuer give this client bearer tokens`;
    return fail('refused', problem);
  }

  const life = readLifetime({ token, outer, inner, date, now }, asked.tokenLifetimeSeconds);
  const scope = readScope(fields, confidential);
  const warning = [life.warning, scopeWarning(asked.scope, scope)].filter(Boolean).join('; ');
  return {
    kind: 'success',
    token,
    lifetimeSeconds: life.lifetimeSeconds,
    ...(scope !== undefined && { scope }),
    ...(warning && { warning: quote(warning, confidential) }),
  };
}

/** 529 is the throttle of CareerBuilder's gateway; its 460 to 462 are refusals like any 4xx. */
function kindOf(status: number): NoToken['kind'] {
  if (status === 429 || status === 529) return 'throttled';
  return status >= 400 && status < 500 && status !== 408 ? 'refused' : 'transient';
}

/** Reads OAuth's `error`, or the first of CareerBuilder's `errors`. Only a known code has a kind. */
function readError(fields: Fields): { kind?: NoToken['kind']; text: string } | undefined {
  const error: unknown = fields.error || (Array.isArray(fields.errors) && fields.errors[0]);
  if (!error) return undefined;
  const parts = (
    isFields(error) ? [error.type, error.code, error.message] : [error, fields.error_description]
  ).map(textOf);
  const named = parts.map((part) => ERROR_CODES.get(part.toLowerCase())).find(Boolean);
  const status = parts.find((part) => /^[45]\d\d$/.test(part));
  const kind = named ?? (status === undefined ? undefined : kindOf(Number(status)));
  return { kind, text: parts.filter(Boolean).join(', ') };
}

function readRetryAfter({ retryAfter = '', date }: Reply, now: number): number | undefined {
  if (/^\s*\d+(\.\d+)?\s*$/.test(retryAfter)) return Math.ceil(Number(retryAfter) * 1000);
  const moment = readDate(retryAfter);
  if (moment === undefined) return undefined;
  const waitMs = Math.ceil(moment - (believableDate(date, now, [moment]) ?? now));
  return waitMs > 0 ? waitMs : undefined;
}

/** The scope is stored in the clear and shown, so it is dropped if it is anything but a scope. */
function readScope(fields: Fields, confidential: string[]): string | undefined {
  const scope = Array.isArray(fields.scope) ? fields.scope.map(textOf).join(' ') : fields.scope;
  if (typeof scope !== 'string' || scope.length > MAX_SCOPE_LENGTH) return undefined;
  return /\p{C}/u.test(scope) || echoes(scope, confidential) ? undefined : scope;
}

function scopeWarning(asked = '', granted: string | undefined): string | undefined {
  if (granted === undefined) return undefined;
  const namesIn = (scope: string): string[] => scope.split(/[\s,]+/).filter(Boolean);
  // Entra ID's `/.default` stands for whatever the client has been granted.
  const missing = namesIn(asked).filter(
    (name) => !namesIn(granted).includes(name) && !name.endsWith('/.default'),
  );
  if (missing.length === 0) return undefined;
  return `the issuer granted less scope than was asked; missing: ${missing.join(' ')}`;
}
