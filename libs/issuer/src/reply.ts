// Every quirk of issuers' replies is handled in this file.
import type { NoToken, Outcome } from './outcome';
import { quote } from './quote';

export interface Reply {
  status: number;
  date?: string;
  location?: string;
  retryAfter?: string;
  body: Uint8Array;
}

type Fields = Record<string, unknown>;

const ASSUMED_LIFETIME_SECONDS = 300;
const MAX_LIFETIME_SECONDS = 86_400;

/** What the error codes of RFC 6749 mean when they come with a 2xx status. */
const ERROR_CODES = new Map<string, NoToken['kind']>([
  ['invalid_request', 'refused'],
  ['invalid_client', 'refused'],
  ['invalid_grant', 'refused'],
  ['invalid_scope', 'refused'],
  ['unauthorized_client', 'refused'],
  ['unsupported_grant_type', 'refused'],
  ['access_denied', 'refused'],
  ['slow_down', 'throttled'],
]);

/** Turns any reply into an outcome; it never throws. No `confidential` text reaches the detail. */
export function readReply(reply: Reply, now: number, confidential: string[]): Outcome {
  const outer = readFields(reply.body);
  const fields = isFields(outer.data) ? { ...outer, ...outer.data } : outer;
  const error = readError(fields);

  const fail = (kind: NoToken['kind'], problem: string | undefined): NoToken => {
    const line = problem ? `HTTP ${reply.status}: ${problem}` : `HTTP ${reply.status}`;
    const hidden = [...confidential, fields.access_token].filter(
      (text) => typeof text === 'string',
    );
    const retryAfterMs = kind === 'throttled' ? readRetryAfter(reply, now) : undefined;
    return {
      kind,
      detail: quote(line, hidden),
      ...(retryAfterMs !== undefined && { retryAfterMs }),
    };
  };

  if (reply.status >= 300 && reply.status < 400) {
    const target = reply.location?.split(/[?#]/)[0] ?? 'nowhere';
    return fail('transient', `a redirect to ${target}, which is never followed; check the URL`);
  }
  if (reply.status < 200 || reply.status >= 300) return fail(classOf(reply.status), error?.text);
  if (error) return fail(error.kind, error.text);

  const { access_token: token, token_type: type } = fields;
  if (typeof token !== 'string' || token === '') {
    return fail('transient', 'the reply holds no access_token');
  }
  if (!/^[\x21-\x7e]+$/.test(token)) {
    return fail('transient', 'the access_token has characters that cannot stand in a header');
  }
  if (!['', 'bearer'].includes(textOf(type).trim().toLowerCase())) {
    return fail('transient', `the token_type is ${textOf(type)}, not Bearer`);
  }
  return { kind: 'success', token, ...readLifetime(fields.expires_in) };
}

/** 529 is the throttle of CareerBuilder's gateway; its 460 to 462 are refusals like any 4xx. */
function classOf(status: number): NoToken['kind'] {
  if (status === 429 || status === 529) return 'throttled';
  return status >= 400 && status < 500 && status !== 408 ? 'refused' : 'transient';
}

function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function textOf(value: unknown): string {
  if (value === undefined || value === null) return '';
  if (typeof value === 'string') return value;
  return typeof value === 'number' || typeof value === 'boolean' ? String(value) : '(not text)';
}

/** Goes by the bytes, not by Content-Type, which issuers get wrong. */
function readFields(body: Uint8Array): Fields {
  const mark = Buffer.from(body.subarray(0, 2)).toString('hex');
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';
  const text = new TextDecoder(encoding).decode(body).trim();
  if (/^\w+=[^\n]*$/.test(text)) return Object.fromEntries(new URLSearchParams(text));
  try {
    const value: unknown = JSON.parse(text);
    return isFields(value) ? value : {};
  } catch {
    return {};
  }
}

/** Reads OAuth's `error`, or the first of CareerBuilder's `errors`. */
function readError(fields: Fields): { kind: NoToken['kind']; text: string } | undefined {
  const error: unknown = fields.error || (Array.isArray(fields.errors) && fields.errors[0]);
  if (!error) return undefined;
  const parts = (
    isFields(error) ? [error.type, error.code, error.message] : [error, fields.error_description]
  ).map(textOf);
  const kinds = parts.map((part) =>
    /^\d{3}$/.test(part) ? classOf(Number(part)) : ERROR_CODES.get(part.toLowerCase()),
  );
  return { kind: kinds.find(Boolean) ?? 'transient', text: parts.filter(Boolean).join(', ') };
}

function readLifetime(expiresIn: unknown): { lifetimeSeconds: number; warning?: string } {
  const seconds = typeof expiresIn === 'boolean' ? NaN : Math.floor(Number(textOf(expiresIn)));
  if (seconds > 0) return { lifetimeSeconds: Math.min(seconds, MAX_LIFETIME_SECONDS) };
  return {
    lifetimeSeconds: ASSUMED_LIFETIME_SECONDS,
    warning: `the reply has no usable expires_in; assuming ${ASSUMED_LIFETIME_SECONDS} s`,
  };
}

function readRetryAfter({ retryAfter = '', date = '' }: Reply, now: number): number | undefined {
  if (/^\s*\d+(\.\d+)?\s*$/.test(retryAfter)) return Math.ceil(Number(retryAfter) * 1000);
  // A date is on the issuer's clock, so it is measured against the issuer's own Date.
  const waitMs = /[a-z]{3}/i.test(retryAfter) && Date.parse(retryAfter) - (Date.parse(date) || now);
  return waitMs && waitMs > 0 ? waitMs : undefined;
}
