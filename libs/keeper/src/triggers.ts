// The reasons to mint. policy.ts puts them in order.
import type { Secret } from './contracts';
import { refreshAt, Repeats, usableUntil } from './lifetime';
import type { Situation } from './situation';
import { standingOf } from './standing';

const MAX_REPLACE_AFTER_MS = 600_000;

/** When the held token is due for its refresh; without one, that is long past. */
export function dueAt({ held, credential }: Situation): number {
  return held ? refreshAt(held, credential.refreshAheadMs) : 0;
}

export function hasUsableToken({ now, held }: Situation): boolean {
  return held !== undefined && now < usableUntil(held);
}

export const isDue = (situation: Situation): boolean => situation.now >= dueAt(situation);

/**
 * The secrets of which an operator is waiting to learn whether they work: all of them until one
 * has worked, and after that a new first one.
 */
export function secretsToProve(situation: Situation): Secret[] {
  const { credential, record, staleVerdictAt } = situation;
  const { secrets, revokesOldToken } = credential;
  const standings = secrets.map(({ fingerprint }) => standingOf(record, fingerprint));
  const isOpen = (secret: Secret): boolean => !isLeftToRefreshes(situation, secret);
  if (!standings.some(({ hasWorked }) => hasWorked)) return secrets.filter(isOpen);

  const [first] = standings;
  const isNew = first?.verdict === undefined || first.verdict.at === staleVerdictAt;
  // Where a proof would end the token that callers count on, it waits for the refresh.
  return isNew && !revokesOldToken ? secrets.slice(0, 1).filter(isOpen) : [];
}

/** It failed without being refused, and the issuer has given a token since. That is answer enough. */
function isLeftToRefreshes({ record, held }: Situation, { fingerprint }: Secret): boolean {
  const { failures, isRefused } = standingOf(record, fingerprint);
  const failedAt = failures[0]?.startedAt ?? Infinity;
  return !isRefused && held !== undefined && failedAt < held.mintedAt;
}

/** A caller reported the held token, which is old enough, and which the issuer would replace. */
export function isRejected({ now, credential, held, reportedId }: Situation): boolean {
  if (!held || held.id !== reportedId || held.repeats !== Repeats.never) return false;
  const { replaceAfterMs } = credential;
  const doubledMs = Math.min(replaceAfterMs * 2 ** held.replacements, MAX_REPLACE_AFTER_MS);
  return now - held.mintedAt >= Math.max(replaceAfterMs, doubledMs);
}
