// What the policy is given, and what it answers.
import { remainingAt } from './budget';
import type { Credential, Secret } from './contracts';
import type { AccountRecord, StoredToken, Trigger } from './record';

export const REASONS = [
  'issuer_refused',
  'issuer_throttled',
  'issuer_unavailable',
  'budget_exhausted',
  'store_unreachable',
  'mint_in_progress',
  'paused',
] as const;
export type Reason = (typeof REASONS)[number];

/** What one replica knows of one credential. All moments are in the record's time. */
export interface Situation {
  now: number;
  credential: Credential;
  record: AccountRecord;
  /** The token that this replica can serve, or last could. The record's may be a newer one. */
  held: StoredToken | undefined;
  storeIsUp: boolean;
  /** Until then, peers may still be writing back what the store lost. */
  settlesAt: number;
  /** From then on, this replica may make its next attempt without the store. */
  aloneFrom: number;
  /** The id of the token that a caller says was rejected. */
  reportedId?: string;
  /** The time of a verdict on the first secret that was out of date when a reload put it first. */
  staleVerdictAt?: number;
  /** The id of this replica's last attempt, if it failed. */
  failedId?: string;
}

export interface Mint {
  kind: 'mint';
  trigger: Trigger;
  secret: Secret;
}

export interface Wait {
  kind: 'wait';
  until: number;
  /** Absent when nothing is wrong: the token is not due. */
  reason?: Reason;
}

export const wait = (until: number, reason?: Reason): Wait => ({ kind: 'wait', until, reason });

export const NO_WAIT: Wait = wait(0);

/** The longest of the waits that these things call for; of equal ones, the first. */
export function longest<T>(things: T[], waitFor: (thing: T) => Wait): Wait {
  return things.map(waitFor).reduce((a, b) => (b.until > a.until ? b : a), NO_WAIT);
}

/** Optional spending leaves half of the burst for the mints that keep callers served. */
export function canSpare({ now, credential: { budget }, record, storeIsUp }: Situation): boolean {
  return storeIsUp && remainingAt(record.attempts, budget, now) > budget.burst / 2;
}

/** Whether some replica, with some secret, has a token that has not expired. */
export function accountHasToken({ now, record, held }: Situation): boolean {
  return [...record.tokens, held].some((token) => token !== undefined && now < token.expiresAt);
}
