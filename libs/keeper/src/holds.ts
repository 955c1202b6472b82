// What can delay an attempt. Each rule gives one wait; a wait that is over delays nothing.
import { BACK_OFF, failuresThatBind, grownMs } from './back-off';
import { affordableAt, spentAt } from './budget';
import { flightMs, GRACE_MS, lastTryAt, mintAloneAt, refreshAt } from './lifetime';
import type { Result, StoredToken, Trigger } from './record';
import {
  accountHasToken,
  longest,
  NO_WAIT,
  wait,
  type Reason,
  type Situation,
  type Wait,
} from './situation';
import { standingOf, type Standing } from './standing';

/** The attempt that is being considered. */
export interface Candidate {
  trigger: Trigger;
  standing: Standing;
}

export type Hold = (situation: Situation, candidate: Candidate) => Wait;

export const SPACING_MS = 1000;
/** Callers wait out a back-off this short, if all that it waits for is the issuer's next token. */
const BRIEF_MS = 2500;
const YIELD_MS = { justFailed: 1000, lessPerTurn: 100, least: 400, secretsFail: 200 };

function reasonOf({ outcome, wasSpent, waitMs }: Result): Reason {
  if (wasSpent && waitMs < BRIEF_MS) return 'mint_in_progress';
  if (outcome === 'refused') return 'issuer_refused';
  return outcome === 'throttled' ? 'issuer_throttled' : 'issuer_unavailable';
}

const after = (result: Result, ms: number): Wait =>
  ms > 0 ? wait(result.endedAt + ms, reasonOf(result)) : NO_WAIT;

/** Unlike a replica's memory of its own failure, this outlasts a crash. */
const allSecretsFail = ({ record, credential }: Situation): boolean =>
  credential.secrets.every(
    ({ fingerprint }) => standingOf(record, fingerprint).failures.length > 0,
  );

export const withoutStore: Hold = ({ storeIsUp, credential, held, aloneFrom }) => {
  if (storeIsUp) return NO_WAIT;
  const { whenUnreachable, revokesOldToken, refreshAheadMs } = credential;
  if (whenUnreachable === 'wait' || revokesOldToken) return wait(Infinity, 'store_unreachable');
  const neededAt = held ? mintAloneAt(held, refreshAheadMs) : 0;
  return wait(Math.max(neededAt, aloneFrom), 'store_unreachable');
};

export const retryAfter: Hold = ({ record }) =>
  longest(record.attempts, ({ result }) => {
    const mayHaveAskedMs = result?.outcome === 'throttled' ? result.waitMs : 0;
    return result ? after(result, result.retryAfterMs ?? mayHaveAskedMs) : NO_WAIT;
  });

export const backOff: Hold = ({ record }, { standing }) =>
  longest(failuresThatBind(record, standing), ({ result }) => after(result, result.waitMs));

/** A secret's own wait after its failures, which holds no other secret back. */
export const secretRests: Hold = (situation, { trigger, standing }) => {
  const { verdict, isRefused, hasWorked, failures } = standing;
  const isProof = trigger === 'rotation';
  if (verdict && isRefused) {
    const isRetriedProof = isProof && !hasWorked;
    const restMs = isRetriedProof
      ? grownMs(BACK_OFF.refusedProof, verdict.refusals)
      : verdict.waitMs;
    return wait(verdict.at + restMs, 'issuer_refused');
  }
  const last = failures.at(-1)?.result;
  if (!last) return NO_WAIT;
  if (isProof) return after(last, grownMs(BACK_OFF.failedProof, failures.length));
  // While the issuer evidently serves somebody, a secret that has never worked is likely wrong.
  const isLikelyWrong = !hasWorked && accountHasToken(situation);
  return isLikelyWrong ? after(last, grownMs(BACK_OFF.unproven, failures.length)) : NO_WAIT;
};

/** Cuts a wait of our own choosing short, once for each secret, before the held token ends. */
export const untilLastTry =
  (rule: Hold): Hold =>
  (situation, candidate) => {
    const hold = rule(situation, candidate);
    const { held, credential } = situation;
    const lastTry = held ? lastTryAt(held, credential) : Infinity;
    // Replicas differ by a moment on when the token ends.
    const hasHadIt = candidate.standing.triedAt > lastTry - SPACING_MS;
    return hasHadIt || hold.until < lastTry ? hold : wait(lastTry, hold.reason);
  };

export const budget: Hold = ({ record, credential }) =>
  wait(affordableAt(record.attempts, credential.budget), 'budget_exhausted');

/**
 * Whoever is failing makes no attempt that would be in the way of another token's last try: one
 * that is still in flight then, or that the budget cannot regain by then. It waits until that token
 * is due; from then on, its yield lets the token's keepers go first.
 */
export const leftForPeers: Hold = (situation) => {
  const { now, credential, record, held, failedId } = situation;
  if (failedId === undefined && !allSecretsFail(situation)) return NO_WAIT;
  const { burst, refillMs } = credential.budget;
  const leftAfterOurs = burst - spentAt(record.attempts, credential.budget, now) - 1;
  const isInTheWayOf = (token: StoredToken, tokensBefore: number): boolean => {
    const untilLastTryMs = Math.max(0, lastTryAt(token, credential) - now);
    const leftThen = leftAfterOurs + untilLastTryMs / refillMs;
    // A token that is shorter than a flight must still leave the others a part of its life.
    const clearMs = Math.min(flightMs(credential), token.lifetimeMs / 4);
    return untilLastTryMs < clearMs || leftThen < tokensBefore + 1;
  };
  const hindered = record.tokens
    .filter((token) => token.id !== held?.id && now < token.expiresAt + GRACE_MS)
    .sort((a, b) => a.expiresAt - b.expiresAt)
    .findLast(isInTheWayOf);
  return hindered
    ? wait(refreshAt(hindered, credential.refreshAheadMs), 'budget_exhausted')
    : NO_WAIT;
};

export const oneAtATime: Hold = ({ record }) =>
  longest(record.attempts, ({ startedAt, flightMs, result }) =>
    wait(result ? result.endedAt + SPACING_MS : startedAt + flightMs, 'mint_in_progress'),
  );

export const peersWriteBack: Hold = ({ settlesAt }) => wait(settlesAt, 'mint_in_progress');

/**
 * How much longer than its peers a replica waits. A failure may be its own fault, or its secrets',
 * so the others go first; and of those that fail, the one that tried longest ago.
 */
export function yieldMs(situation: Situation): number {
  const { record, failedId } = situation;
  if (failedId === undefined) return allSecretsFail(situation) ? YIELD_MS.secretsFail : 0;
  const { attempts } = record;
  const turnsSince = attempts.length - 1 - attempts.findLastIndex(({ id }) => id === failedId);
  return Math.max(YIELD_MS.least, YIELD_MS.justFailed - turnsSince * YIELD_MS.lessPerTurn);
}
