// The names under which verdicts and tokens are stored. Both are part of the record's format: if
// one changed for settings that a release already has, an upgrade would mint.
import { createHmac, hash, type KeyObject } from 'node:crypto';
import { reveal, revealAll, type TokenRequest } from './request';

/** Ends the scope in a slot's name. `requestProblems` keeps it out of scopes. */
export const SLOT_SEPARATOR = '\0';

/** Names what the issuer judges: this secret, sent in this way. It tells nothing of any secret. */
export function fingerprintOf(account: string, request: TokenRequest, secret: KeyObject): string {
  // An unset `jti` counts as false, as in the first release, whatever the method's default is now.
  const { algorithm, audience, lifetimeSeconds, jti = false, keyId } = request.assertion;
  const { auth, scope } = request;
  const always = [account, auth, scope, algorithm, audience, lifetimeSeconds, jti, keyId];
  const judged = JSON.stringify([...always, ...additionsTo(request)]);
  return createHmac('sha256', secret).update(judged).digest('hex').slice(0, 16);
}

/** Names what a token is good for: its scope, and the params that are not secrets. */
export function slotOf({ scope = '', params = {} }: TokenRequest): string {
  const open = byName(params).filter(([, value]) => typeof value === 'string');
  if (open.length === 0) return scope;
  return scope + SLOT_SEPARATOR + hash('sha256', JSON.stringify(open)).slice(0, 32);
}

/** The optional settings that are not at their defaults, each with its name. */
function additionsTo(request: TokenRequest): [string, unknown][] {
  const { assertion, tls = {} } = request;
  const unlessEmpty = (values: object = {}): unknown =>
    Object.keys(values).length > 0 && byName({ ...values });
  const additions = {
    params: unlessEmpty(revealAll(request.params)),
    headers: unlessEmpty(revealAll(request.headers)),
    json: request.bodyFormat === 'json',
    rawBasic: request.basicEncoding === 'raw',
    ca: tls.ca,
    cert: tls.cert,
    key: tls.key && reveal(tls.key),
    assertionHeader: unlessEmpty(assertion.header),
    issuedAt: assertion.issuedAt,
  };
  return Object.entries(additions).filter(([, value]) => value);
}

function byName(values: Record<string, unknown>): [string, unknown][] {
  return Object.entries(values).sort(([one], [other]) => (one < other ? -1 : 1));
}
