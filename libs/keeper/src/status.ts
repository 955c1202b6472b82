import { remainingAt } from './budget';
import type { Budget, Outcome, Secret } from './contracts';
import { mintIntervalMs } from './lifetime';
import type { Progress } from './minter';
import { decide } from './policy';
import { issuerLeadMs, type Trigger } from './record';
import { accountHasToken, type Mint, type Reason, type Situation, type Wait } from './situation';
import type { Slot } from './slot';
import { failuresInARow, standingOf } from './standing';
import { accountMintIntervalMs, warningsOf } from './warnings';

/** All that may be shown of a keeper: no token, secret or fingerprint. Times are relative to now. */
export interface Status {
  /** Credentials with the same one share the budget and the attempts. A digest; safe to show. */
  account: string;
  paused: boolean;
  /**
   * Set while the issuer has accepted none of the secrets with these settings, and either is about
   * to judge one (`proving`), or has refused them all.
   */
  doubt?: 'proving' | 'refused';
  warnings: string[];
  /** The token being served. */
  token?: { expiresInMs: number; refreshInMs: number; lifetimeMs: number };
  /** The time between mints that the last token's lifetime implies. */
  mintIntervalMs?: number;
  /** The same for the whole account: all of its slots, whichever replicas keep them. */
  accountMintIntervalMs?: number;
  /** What delays an attempt that is wanted, and for how long if that is known. */
  waiting?: { reason: Reason; forMs?: number };
  budget: Budget & { remaining: number };
  secrets: {
    /** `failing`: it is not refused, but its attempts fail although the account gets tokens. */
    verdict: 'accepted' | 'refused' | 'failing' | 'untried';
    ageMs?: number;
    detail?: string;
  }[];
  /** The fleet's, newest first. */
  attempts: {
    ageMs: number;
    trigger: Trigger;
    /** `lost`: its replica died, or was cut off, before it stored a result. */
    outcome: Outcome['kind'] | 'in_flight' | 'lost';
    /** The secret's place in this replica's list, from 1, if it is in the list. */
    position?: number;
    alone: boolean;
    durationMs?: number;
    detail?: string;
  }[];
  /** The fleet's; unknown until the record has been read. */
  totalAttempts?: number;
  store: { up: boolean; cause?: string };
  /** The correction that assertions are signed with, if the issuer needed one. */
  issuerLeadMs?: number;
}

export function statusOf(slot: Slot, progress: Progress): Status {
  const situation = slot.situation();
  const { now, credential, record, held } = situation;
  const { account, budget, secrets, refreshAheadMs, paused } = credential;
  const live = slot.held.live(refreshAheadMs);
  const decision = decide(situation);
  const { reason, until = Infinity } = decision.kind === 'wait' ? decision : {};

  return {
    account,
    paused,
    doubt: doubtOf(situation, decision),
    warnings: warningsOf(situation),
    token: live &&
      held && {
        expiresInMs: live.expiresInMs,
        refreshInMs: live.refreshInMs,
        lifetimeMs: held.lifetimeMs,
      },
    mintIntervalMs: held && mintIntervalMs([held.lifetimeMs], refreshAheadMs),
    accountMintIntervalMs: accountMintIntervalMs(situation),
    waiting: reason && { reason, forMs: Number.isFinite(until) ? until - now : undefined },
    budget: { ...budget, remaining: remainingAt(record.attempts, budget, now) },
    secrets: secrets.map((secret) => secretStatus(situation, secret)),
    attempts: record.attempts.toReversed().map((attempt) => {
      const { startedAt, flightMs, trigger, fingerprint, alone, result } = attempt;
      return {
        ageMs: now - startedAt,
        trigger,
        outcome: result?.outcome ?? (now < startedAt + flightMs ? 'in_flight' : 'lost'),
        position:
          secrets.findIndex((secret) => secret.fingerprint === fingerprint) + 1 || undefined,
        alone,
        durationMs: result && result.endedAt - startedAt,
        detail: result?.detail,
      };
    }),
    totalAttempts: progress.reads > 0 ? record.totalAttempts : undefined,
    store: { up: progress.storeIsUp === true, cause: progress.storeFailure },
    issuerLeadMs: issuerLeadMs(record),
  };
}

function secretStatus(situation: Situation, { fingerprint }: Secret): Status['secrets'][number] {
  const { now, record } = situation;
  const { verdict, hasWorked, isRefused, failures } = standingOf(record, fingerprint);
  const last = failures.at(-1);
  if (last && !isRefused) {
    const isOvertaken = !failuresInARow(record.attempts).includes(last);
    const othersWork = hasWorked ? isOvertaken && failures.length > 1 : accountHasToken(situation);
    if (othersWork)
      return { verdict: 'failing', ageMs: now - last.startedAt, detail: last.result.detail };
  }
  if (!verdict) return { verdict: 'untried' };
  const { at, detail } = verdict;
  return { verdict: isRefused ? 'refused' : 'accepted', ageMs: now - at, detail };
}

/** A failure that the issuer did not put down to the secret is no proof either way, and ends the doubt. */
function doubtOf(situation: Situation, decision: Mint | Wait): Status['doubt'] {
  const { credential, record, storeIsUp } = situation;
  const standings = credential.secrets.map(({ fingerprint }) => standingOf(record, fingerprint));
  if (credential.paused || standings.some(({ hasWorked }) => hasWorked)) return undefined;
  if (standings.every(({ isRefused }) => isRefused)) return 'refused';
  if (!standings.some(({ isUntried }) => isUntried)) return undefined;
  if (decision.kind === 'mint' || decision.reason === 'mint_in_progress') return 'proving';
  // The proof is held up. That is worth waiting for while nothing shows the issuer to be down.
  const hasFailed = standings.some(({ isUntried, isRefused }) => !isUntried && !isRefused);
  return storeIsUp && accountHasToken(situation) && !hasFailed ? 'proving' : undefined;
}
