import { createPrivateKey, randomUUID, type KeyObject } from 'node:crypto';
import jwt from 'jsonwebtoken';

export const ASSERTION_ALGORITHMS = [
  ...(['HS256', 'HS384', 'HS512', 'RS256', 'RS384', 'RS512'] as const),
  ...(['PS256', 'PS384', 'PS512', 'ES256', 'ES384', 'ES512'] as const),
];

export interface AssertionSettings {
  algorithm: (typeof ASSERTION_ALGORITHMS)[number];
  audience: string;
  lifetimeSeconds: number;
  /** By default an assertion has one if a private key signs it. */
  jti?: boolean;
  keyId?: string;
  /** More JOSE header fields. */
  header?: Record<string, unknown>;
  /** Adds `iat` and `nbf`. */
  issuedAt?: boolean;
}

/** By default only with a private key: CareerBuilder expects none. */
export const hasJti = ({ jti, algorithm }: AssertionSettings): boolean =>
  jti ?? !algorithm.startsWith('HS');

/**
 * Signs a client assertion (RFC 7523), by default with exactly the claims that CareerBuilder expects.
 * `secret` holds the secret's UTF-8 bytes: the HMAC key itself, or a private key in PEM.
 */
export function signAssertion(
  clientId: string,
  settings: AssertionSettings,
  secret: KeyObject,
  now: number,
): string {
  const { algorithm, issuedAt = false } = settings;
  const isHmac = algorithm.startsWith('HS');
  const nowSeconds = Math.floor(now / 1000);
  const claims = {
    iss: clientId,
    sub: clientId,
    aud: settings.audience,
    exp: nowSeconds + settings.lifetimeSeconds,
    ...(issuedAt && { iat: nowSeconds, nbf: nowSeconds }),
    ...(hasJti(settings) && { jti: randomUUID() }),
  };
  return jwt.sign(claims, isHmac ? secret : createPrivateKey(secret.export()), {
    algorithm,
    header: { ...settings.header, alg: algorithm },
    noTimestamp: !issuedAt,
    ...(settings.keyId !== undefined && { keyid: settings.keyId }),
  });
}

/** Says why this secret cannot sign, so that the mistake shows before an attempt is paid for. */
export function signingProblem(settings: AssertionSettings, secret: KeyObject): string | undefined {
  try {
    signAssertion('trial', settings, secret, 0);
    return undefined;
  } catch {
    return `is not an unencrypted PEM private key that can sign ${settings.algorithm}`;
  }
}
