// Which of a credential's secrets goes first.
import type { Secret } from './contracts';
import { SPACING_MS } from './holds';
import { usableUntil } from './lifetime';
import type { Trigger } from './record';
import { canSpare, type Situation } from './situation';
import { failuresInARow, mayBeTheSecrets, standingOf, type Ended } from './standing';
import { dueAt, secretsToProve } from './triggers';

/** How many failures of the others a secret sits out before its turn. A doubted one goes last. */
const TURNS_TO_SIT_OUT = { trusted: 0, unknown: 1, doubted: 100 };
/** A doubt does not last: the trusted secret may be the one that has stopped working. */
const DOUBT_MS = 900_000;

/** The secrets that could serve, the preferred one first. */
export function secretsFor(situation: Situation, trigger: Trigger): Secret[] {
  const secrets = trigger === 'rotation' ? secretsToProve(situation) : situation.credential.secrets;
  if (secrets.length === 1) return secrets;
  const byTurn = inTurns(situation, secrets);
  if (trigger !== 'scheduled' || !canSpare(situation)) return byTurn;
  // With attempts and time to spare, the list is followed once, so that a secret that the issuer
  // has come to accept takes over.
  const affordable = secrets.filter((secret) => canAffordToFail(situation, secret));
  return [...new Set([...affordable, ...byTurn])];
}

/** It has not failed in this refresh, and if it fails as it did before, the token outlasts that. */
function canAffordToFail(situation: Situation, { fingerprint }: Secret): boolean {
  const { now, record, held } = situation;
  const last = standingOf(record, fingerprint).failures.at(-1);
  if (!last || !held) return true;
  const { endedAt, retryAfterMs = 0 } = last.result;
  const costMs = endedAt - last.startedAt + Math.max(retryAfterMs, SPACING_MS);
  return endedAt + SPACING_MS < dueAt(situation) && now + costMs < usableUntil(held);
}

/** The best bet first. While all of them fail, each gets a turn, and a trusted one the most. */
function inTurns({ now, record, credential }: Situation, secrets: Secret[]): Secret[] {
  const ours = record.attempts.filter((attempt) =>
    credential.secrets.some(({ fingerprint }) => fingerprint === attempt.fingerprint),
  );
  const round = failuresInARow(ours).filter(mayBeTheSecrets);

  const claim = ({ fingerprint }: Secret): number => {
    const { hasWorked, isRefused, isUntried, triedAt, failures } = standingOf(record, fingerprint);
    const failedWhereAnotherWorked = failures.some((failure) => !round.includes(failure));
    const isTrusted = hasWorked && !isRefused && !failedWhereAnotherWorked;
    const isUnknown = isUntried || now - triedAt > DOUBT_MS;
    const trust = isTrusted ? 'trusted' : isUnknown ? 'unknown' : 'doubted';
    return turnsSatOut(round, fingerprint) - TURNS_TO_SIT_OUT[trust];
  };
  return secrets.toSorted((a, b) => claim(b) - claim(a));
}

function turnsSatOut(round: Ended[], fingerprint: string): number {
  return round.length - 1 - round.findLastIndex((failure) => failure.fingerprint === fingerprint);
}
