// Tokens rest sealed under the credential's own secrets. That adds no key to manage, and takes
// nothing away: whoever can open a token could have minted one.
import { createCipheriv, createDecipheriv, hash, hkdfSync, randomBytes } from 'node:crypto';
import type { Credential, Secret } from './contracts';
import type { StoredToken } from './record';

const CIPHER = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

const keyFrom = ({ key }: Secret, { account }: Credential): Buffer =>
  Buffer.from(hkdfSync('sha256', key, account, 'token-broker seal v1', 32));

/** A box opens only for its account and slot, and only beside the expiry that it was given. */
const binding = ({ account, slot }: Credential, expiresAt: number): Buffer =>
  Buffer.from(JSON.stringify([account, slot, expiresAt]));

/** What a stored token is filed under: a slot's own text can be long. */
export const slotDigest = ({ slot }: Credential): string => hash('sha256', slot).slice(0, 16);

/** One box for each secret: base64url of nonce, tag and ciphertext. */
export function seal(value: string, expiresAt: number, credential: Credential): string[] {
  return credential.secrets.map((secret) => {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, keyFrom(secret, credential), nonce);
    cipher.setAAD(binding(credential, expiresAt));
    const text = Buffer.concat([cipher.update(value), cipher.final()]);
    return Buffer.concat([nonce, cipher.getAuthTag(), text]).toString('base64url');
  });
}

/** The token's value, if any of the credential's secrets opens any of its boxes. */
export function unseal(token: StoredToken, credential: Credential): string | undefined {
  for (const secret of credential.secrets) {
    const key = keyFrom(secret, credential);
    for (const box of token.sealed) {
      const value = open(Buffer.from(box, 'base64url'), key, binding(credential, token.expiresAt));
      if (value !== undefined) return value;
    }
  }
  return undefined;
}

function open(box: Buffer, key: Buffer, boundTo: Buffer): string | undefined {
  try {
    const nonce = box.subarray(0, NONCE_BYTES);
    const decipher = createDecipheriv(CIPHER, key, nonce, { authTagLength: TAG_BYTES });
    decipher.setAAD(boundTo).setAuthTag(box.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
    const text = decipher.update(box.subarray(NONCE_BYTES + TAG_BYTES));
    return Buffer.concat([text, decipher.final()]).toString();
  } catch {
    return undefined;
  }
}
