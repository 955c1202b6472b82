import type { KeyObject } from 'node:crypto';
import { signAssertion, type AssertionSettings } from './assertion';

export const TOKEN_URLS = {
  production: 'https://api.careerbuilder.com/oauth/token',
  'production-eu': 'https://api.careerbuilder.eu/oauth/token',
  staging: 'https://wwwtest.api.careerbuilder.com/oauth/token',
} as const;

export const AUTH_METHODS = [
  'client_secret_jwt',
  'private_key_jwt',
  'client_secret_basic',
  'client_secret_post',
] as const;

/** A KeyObject holds the UTF-8 bytes of a secret. */
export type Value = string | KeyObject;

/** Everything about an attempt, apart from the secret. */
export interface TokenRequest {
  tokenUrl: string;
  clientId: string;
  auth: (typeof AUTH_METHODS)[number];
  assertion: AssertionSettings;
  scope?: string;
  params?: Record<string, Value>;
  headers?: Record<string, Value>;
  bodyFormat?: 'form' | 'json';
  basicEncoding?: 'form' | 'raw';
  /** All in PEM. `ca` takes the place of the system's CAs. */
  tls?: { ca?: string; cert?: string; key?: KeyObject };
  /** Assumed where the reply states no lifetime, and the most that is believed. */
  tokenLifetimeSeconds?: number;
}

export interface Message {
  body: string;
  headers: Record<string, string>;
  /** The secrets, and what was made from them: an issuer may echo any of these. */
  confidential: string[];
}

/** How the client proves itself. */
interface Proof {
  fields?: Record<string, string>;
  headers?: Record<string, string>;
  madeFromSecret?: string;
}

export function reveal(value: Value): string {
  return typeof value === 'string' ? value : value.export().toString();
}

export function revealAll(values: Record<string, Value> = {}): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, reveal(value)]));
}

/** Composes the client-credentials request (RFC 6749 section 4.4). */
export function composeMessage(request: TokenRequest, secret: KeyObject, now: number): Message {
  const { scope, params, headers } = request;
  const proof = prove(request, secret, now);
  const fields = {
    grant_type: 'client_credentials',
    ...(scope !== undefined && { scope }),
    ...revealAll(params),
    ...proof.fields,
  };
  const isJson = request.bodyFormat === 'json';
  return {
    body: isJson ? JSON.stringify(fields) : new URLSearchParams(fields).toString(),
    headers: {
      Accept: 'application/json',
      'Content-Type': isJson ? 'application/json' : 'application/x-www-form-urlencoded',
      'User-Agent': 'token-broker',
      ...revealAll(headers),
      ...proof.headers,
    },
    confidential: [
      reveal(secret),
      proof.madeFromSecret ?? '',
      ...secretsAmong(params),
      ...secretsAmong(headers),
    ],
  };
}

function prove(request: TokenRequest, secret: KeyObject, now: number): Proof {
  const { clientId } = request;
  switch (request.auth) {
    case 'client_secret_jwt':
    case 'private_key_jwt': {
      const assertion = signAssertion(clientId, request.assertion, secret, now);
      const fields = {
        client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
        client_id: clientId,
        client_assertion: assertion,
      };
      return { fields, madeFromSecret: assertion };
    }
    case 'client_secret_basic': {
      // RFC 6749 section 2.3.1 form-encodes both halves, but not every issuer decodes them.
      const halves = [clientId, reveal(secret)];
      const login = request.basicEncoding === 'raw' ? halves : halves.map(formEncode);
      const basic = Buffer.from(login.join(':')).toString('base64');
      return { headers: { Authorization: `Basic ${basic}` }, madeFromSecret: basic };
    }
    case 'client_secret_post':
      return { fields: { client_id: clientId, client_secret: reveal(secret) } };
  }
}

function formEncode(text: string): string {
  return new URLSearchParams({ '': text }).toString().slice(1);
}

/** Text that is written in place is no secret to the broker, but by its name it may be to its owner. */
export function isConfidential(name: string, value: Value): boolean {
  return typeof value !== 'string' || /secret|passw|key|token|auth|assertion|cookie/i.test(name);
}

function secretsAmong(values: Record<string, Value> = {}): string[] {
  const secrets = Object.entries(values).filter((entry) => isConfidential(...entry));
  // Of a header such as `Bearer KEY`, an issuer may echo the key alone.
  return secrets
    .map(([, value]) => reveal(value))
    .flatMap((text) => [text, text.replace(/^[a-z]+ /i, '')]);
}
