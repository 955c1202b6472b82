// The ids by which replicas tell each other what they hold. `can-revoke` works out the same from a file.
//
// An id lets its reader test guesses offline, so none may be cheaper to test than the stored record,
// whose fingerprint tests a guess of a client secret with one HMAC, salted by the account. So:
// - Every id is salted by its account, caller or API, and has only 32 bits.
// - A client secret's or caller key's id costs an HMAC, as the fingerprint does.
// - A param or header may be a password that a person chose, and the record tests it only together
//   with the client secret. Its id costs a scrypt.
// - Digests of settings are made from these ids, and never from the values.
import { createPublicKey, createSecretKey, hash, scrypt } from 'node:crypto';
import { secretId } from '@token-broker/access';
import { readPrivateKey } from '@token-broker/issuer';

/** `secret`: listed under a credential's `secrets`. `key`: a caller's. `value`: any other. */
export type Kind = 'secret' | 'key' | 'value';

/** The whole id is KIND:SALT:DIGITS, so that it says how it was made. */
export const ID = /^(secret|key|value):(.+):[\da-f]{8}$/;

/** KIND:SALT. Only ids with the same recipe can be compared. */
export const recipeOf = (id: string): string => id.slice(0, id.lastIndexOf(':'));

/** 8 MiB and about 20 ms in the thread pool, once for each value. */
const SCRYPT_COST = 2 ** 13;

export const keyIdOf = (caller: string, digits: string): string => `key:${caller}:${digits}`;

/** The key, or what is wrong with it. Nothing if the text does not look like a key. */
export function privateKeyIn(text: string): ReturnType<typeof readPrivateKey> | undefined {
  const mayBeKey = /-----BEGIN|"kty"/.test(text);
  return mayBeKey ? readPrivateKey(createSecretKey(text, 'utf8')) : undefined;
}

/** A private key has the same digest in every form that the settings read. */
export function digestOf(text: string): string {
  const key = privateKeyIn(text);
  if (typeof key !== 'object') return hash('sha256', text.trim());
  const publicKey = createPublicKey(key.pem.export()).export({ type: 'spki', format: 'der' });
  return hash('sha256', publicKey);
}

export async function idOf(kind: Kind, salt: string, digest: string): Promise<string> {
  const input = kind === 'value' ? await stretch(digest, salt) : digest;
  return `${kind}:${salt}:${secretId(salt, input)}`;
}

function stretch(digest: string, salt: string): Promise<string> {
  return new Promise((resolve, reject) =>
    scrypt(digest, `token-broker ${salt}`, 32, { N: SCRYPT_COST }, (error, bytes) =>
      error ? reject(error) : resolve(bytes.toString('hex')),
    ),
  );
}

/** Those of the ids that stand for one of the digests. */
export async function idsMatching(ids: string[], digests: string[]): Promise<Set<string>> {
  const recipes = new Set(ids.map(recipeOf));
  const own = [...recipes].flatMap((recipe) => {
    const [kind, ...salt] = recipe.split(':');
    return digests.map((digest) => idOf(kind as Kind, salt.join(':'), digest));
  });
  const possible = new Set(await Promise.all(own));
  return new Set(ids.filter((id) => possible.has(id)));
}
