// A token's first seconds. Some APIs refuse it until all of their servers have heard of it.
import type { Credential } from '../contracts';
import type { StoredToken } from '../record/format';
import type { Situation } from './situation';

/** How long an API is given for that, with no setting. */
const PROPAGATION_MS = 15_000;

/** The issuer made the token before its reply arrived, so its age counts from here at the latest. */
const arrivedAt = ({ mintedAt, replyMs = 0 }: StoredToken): number => mintedAt + replyMs;

function delayEndsAt(token: StoredToken, { activationDelayMs }: Credential): number {
  return activationDelayMs === 0 ? 0 : arrivedAt(token) + activationDelayMs;
}

/**
 * Until this moment, a rejection does not show that the token is dead, so a report is not
 * remembered. It is 15 s after the issuer's reply. A shorter `replaceAfterSeconds` brings it
 * forward, and a longer `activationDelaySeconds` puts it off.
 */
export function newUntil(token: StoredToken, credential: Credential): number {
  const oldEnoughAt = token.mintedAt + credential.replaceAfterMs;
  const propagatedAt = Math.min(arrivedAt(token) + PROPAGATION_MS, oldEnoughAt);
  return Math.max(propagatedAt, delayEndsAt(token, credential));
}

/** From when callers get a new token. Until then they get the old one, unless that is rejected. */
export function activeAt(situation: Situation, token: StoredToken, old: StoredToken): number {
  const { credential, reportedId, operatorRequest } = situation;
  const isRejectedHere = old.id === reportedId || old.id === operatorRequest?.tokenId;
  return token.replacesRejected || isRejectedHere ? 0 : delayEndsAt(token, credential);
}
