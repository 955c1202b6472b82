// When to mint, and with which secret: one pure function over two lists of rules.
// docs/how-it-works.md has the same two lists.
import { affordableAt } from './budget';
import type { Secret } from './contracts';
import * as holds from './holds';
import type { Trigger } from './record';
import { secretsFor } from './secret-order';
import { canSpare, longest, wait, type Mint, type Situation, type Wait } from './situation';
import { standingOf } from './standing';
import { dueAt, hasUsableToken, isDue, isRejected, secretsToProve } from './triggers';

/** Why to mint, in order of precedence. The last two are optional. */
const CAUSES: [Trigger, (situation: Situation) => boolean][] = [
  ['missing', (s) => isDue(s) && !hasUsableToken(s)],
  ['scheduled', (s) => isDue(s) && hasUsableToken(s)],
  ['rotation', (s) => !isDue(s) && secretsToProve(s).length > 0 && canSpare(s)],
  ['rejected', (s) => !isDue(s) && isRejected(s) && canSpare(s)],
];

/** What an attempt has to wait for. The longest wait counts. */
const HOLDS: holds.Hold[] = [
  holds.withoutStore,
  holds.retryAfter,
  holds.untilLastTry(holds.backOff),
  holds.untilLastTry(holds.secretRests),
  holds.budget,
  holds.leftForPeers,
  holds.oneAtATime,
  holds.peersWriteBack,
];

export function decide(situation: Situation): Mint | Wait {
  if (situation.credential.paused) return wait(Infinity, 'paused');
  const flightEndsAt = ownFlightEndsAt(situation);
  if (situation.now < flightEndsAt) return wait(flightEndsAt, 'mint_in_progress');

  let soonest: Wait | undefined;
  for (const [trigger, applies] of CAUSES) {
    if (!applies(situation)) continue;
    for (const secret of secretsFor(situation, trigger)) {
      const hold = holdOn(situation, trigger, secret);
      if (situation.now >= hold.until) return { kind: 'mint', trigger, secret };
      if (!soonest || hold.until < soonest.until) soonest = hold;
    }
  }
  if (!soonest) return idle(situation);
  // An optional attempt that is held up must not make the keeper sleep through the refresh.
  return isDue(situation)
    ? soonest
    : wait(Math.min(soonest.until, dueAt(situation)), soonest.reason);
}

function holdOn(situation: Situation, trigger: Trigger, { fingerprint }: Secret): Wait {
  const candidate = { trigger, standing: standingOf(situation.record, fingerprint) };
  const hold = longest(HOLDS, (rule) => rule(situation, candidate));
  // A yield counts from when the peers may go ahead: the end of the holds, or the refresh.
  const refreshAt = isDue(situation) ? dueAt(situation) : 0;
  const { until, reason } = hold.until < refreshAt ? wait(refreshAt, 'mint_in_progress') : hold;
  return wait(until + holds.yieldMs(situation), reason);
}

/** An attempt with one of our secrets may bring our next token, whichever replica is making it. */
function ownFlightEndsAt({ record, credential }: Situation): number {
  const flight = record.attempts.findLast(
    ({ result, fingerprint }) =>
      !result && credential.secrets.some((secret) => secret.fingerprint === fingerprint),
  );
  return flight ? flight.startedAt + flight.flightMs : 0;
}

/** No trigger applies. Whoever is waiting for something all the same is told for what. */
function idle(situation: Situation): Wait {
  const { credential, record, storeIsUp } = situation;
  const until = dueAt(situation);
  // A token that the issuer only repeats is spent a few seconds before it can be replaced.
  if (!hasUsableToken(situation)) return wait(until, 'mint_in_progress');
  if (secretsToProve(situation).length === 0) return wait(until);
  if (!storeIsUp) return wait(until, 'store_unreachable');
  const moreThanHalf = Math.floor(credential.budget.burst / 2) + 1;
  const spareAt = affordableAt(record.attempts, credential.budget, moreThanHalf);
  return wait(Math.min(until, spareAt), 'budget_exhausted');
}
