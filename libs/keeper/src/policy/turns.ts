// Question 4: should this replica let others go first?
//
// The sixth promise lets a replica wait one turn for each failing peer. That has limits:
// - A turn can last as long as the back-off or a refill.
// - Each wrong secret in the replica's own list takes a turn too, after which the peers may go again.
//   So does a mint for another slot, because an account makes one attempt at a time.
// - A peer that still has a token may try more than once to refresh it, and a last try is no turn.
// - While a call to the store takes longer than PLACE_IN_QUEUE_MS, or the store loses calls or data,
//   the order is partly chance, and a peer can get several turns.
// - A replica that restarts goes to the back of the queue, because it looks the same as a broken one
//   that restarts. Beside failing peers, a healthy one that keeps restarting may never get a turn.
//
// One simpler rule, "a replica that has just failed waits a second longer", scores the same on the
// scorecard. But 27 of the keeper's scenarios get worse with it. For example, beside two peers that
// have no route to the issuer, healthy replicas then answer 503 at a refresh.
import { KEPT_ATTEMPTS, type AccountRecord, type Attempt } from '../record/format';
import { affordableAt, moreThanHalf } from './budget';
import { historyOf, succeeded } from './history';
import { GRACE_MS } from './lifetime';
import { NO_DELAY, type WaitRule, type Situation } from './situation';
import { isOptional } from './triggers';
import { reasonOf } from './waits';

const FRONT_OF_QUEUE_MS = 150;
const PLACE_IN_QUEUE_MS = 50;

/**
 * While the account has a live token that this attempt does not refresh, a failing secret leaves
 * more than half of the burst for that token; or two attempts, while it can still save its own.
 * It gets an attempt two refills after the account's last failure, even if the budget is lower.
 * Without the store it waits that long however full the budget is, unless that token expires first.
 */
export const reserve: WaitRule = (situation, { trigger, secret }) => {
  const { record, credential, held, allHeld, storeIsUp } = situation;
  const { budget } = credential;
  const { isFailing, lastResult } = historyOf(record, secret);
  if (!isFailing) return NO_DELAY;
  const live = [...record.tokens, ...allHeld].filter(
    (t) => t.id !== held?.id || isOptional(trigger),
  );
  const liveUntil = Math.max(0, ...live.map(({ expiresAt }) => expiresAt + GRACE_MS));
  const needed = Math.min(budget.burst, (trigger === 'scheduled' ? 2 : moreThanHalf(budget)) + 1);
  const spareAt = storeIsUp ? affordableAt(record.attempts, budget, needed) : Infinity;
  const until = Math.min(liveUntil, spareAt, lastFailureAt(record) + 2 * budget.refillMs);
  return { until, reason: reasonOf(lastResult) };
};

/**
 * How much longer than a healthy peer this replica waits. A replica goes to the back of the queue
 * when it fails, each later attempt moves it up one place, and its own success takes it out.
 */
export function queueMs({ record, queuedAt }: Situation): number {
  if (!queuedAt) return 0;
  const attemptsSince = record.attempts.filter(({ startedAt }) => startedAt > queuedAt).length;
  return FRONT_OF_QUEUE_MS + (KEPT_ATTEMPTS - attemptsSince) * PLACE_IN_QUEUE_MS;
}

/** An attempt with no result counts too. A replica that starts joins the queue here: it may have made that attempt. */
export const lastFailureAt = ({ attempts }: AccountRecord): number =>
  attempts.findLast((attempt) => !succeeded(attempt))?.startedAt ?? 0;

/** A replica keeps its place until all of its secrets are failing: one of them may be a typo. */
export function queuedAtAfter(situation: Situation, attempt: Attempt): number | undefined {
  const { record, credential, queuedAt } = situation;
  if (succeeded(attempt)) return 0;
  const allFail = credential.secrets.every((secret) => historyOf(record, secret).isFailing);
  return allFail ? attempt.startedAt : queuedAt;
}
