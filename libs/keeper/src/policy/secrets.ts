// Question 2: with which secret?
import type { Secret } from '../contracts';
import type { Trigger } from '../record/format';
import { affordableAt, moreThanHalf } from './budget';
import { historyOf, type History } from './history';
import { DISAGREEMENT_MS, SPACING_MS, usableUntil } from './lifetime';
import type { Situation } from './situation';
import { dueAt, secretsToTest } from './triggers';

/** The secrets that could be used, the preferred one first. */
export function secretsFor(situation: Situation, trigger: Trigger): Secret[] {
  const { now, record, credential, storeIsUp } = situation;
  const { budget } = credential;
  const secrets = trigger === 'rotation' ? secretsToTest(situation) : credential.secrets;
  const ranked = mostLikelyFirst(situation, secrets);
  const canSpare = storeIsUp && now >= affordableAt(record.attempts, budget, moreThanHalf(budget));
  if (trigger !== 'scheduled' || !canSpare) return ranked;
  // A refresh with attempts to spare goes through the list once, in order. So a first secret that
  // the issuer activates late takes over.
  const worthTrying = secrets
    .filter((secret) => !wasTriedInThisRefresh(situation, secret))
    .filter((secret) => tokenOutlastsFailure(situation, secret));
  return [...new Set([...worthTrying, ...ranked])];
}

function wasTriedInThisRefresh(situation: Situation, secret: Secret): boolean {
  const { triedAt } = historyOf(situation.record, secret);
  return triedAt >= dueAt(situation) - DISAGREEMENT_MS;
}

/**
 * Whether the token would still be served after one more failure like the secret's last one. If not,
 * refreshes try the secret only when the others fail or have to wait, for as long as the record
 * keeps that failure.
 */
function tokenOutlastsFailure({ now, record, held }: Situation, secret: Secret): boolean {
  const nextAttemptAt = now + failureCostMs(historyOf(record, secret)) + SPACING_MS;
  return held !== undefined && nextAttemptAt < usableUntil(held);
}

/** How long a failing secret's last attempt held up the account. */
function failureCostMs({ isFailing, triedAt, lastResult }: History): number {
  if (!isFailing || !lastResult) return 0;
  const durationMs = lastResult.endedAt - triedAt;
  return durationMs + (lastResult.retryAfterMs ?? 0);
}

/**
 * A secret that worked last time goes first, then an untried one, and then those that failed, in
 * rotation. The replica's own attempts set that rotation, because a peer's failure may be due to
 * the peer's network.
 */
function mostLikelyFirst({ record, ownTriedAt = {} }: Situation, secrets: Secret[]): Secret[] {
  const ranked = secrets.map((secret) => {
    const { isFailing, hasWorked, triedAt } = historyOf(record, secret);
    if (!isFailing) return { secret, group: hasWorked ? 0 : 1, own: 0, fleet: 0 };
    return { secret, group: 2, own: ownTriedAt[secret.fingerprint] ?? 0, fleet: triedAt };
  });
  ranked.sort((a, b) => a.group - b.group || a.own - b.own || a.fleet - b.fleet);
  return ranked.map(({ secret }) => secret);
}
