// How long to wait after failures, and whom that wait binds.
import { MAX_WAIT_AFTER_FAILURE_MS, type AccountRecord } from './record';
import { failuresInARow, standingOf, type Ended, type Standing } from './standing';

interface Growth {
  firstMs: number;
  factor: number;
  maxMs: number;
}

export const BACK_OFF = {
  transient: { firstMs: 1000, factor: 2, maxMs: 60_000 },
  throttled: { firstMs: 60_000, factor: 2, maxMs: 300_000 },
  refused: { firstMs: 5000, factor: 4, maxMs: 300_000 },
  /** For a secret that has never worked, however it fails. */
  unproven: { firstMs: 1000, factor: 4, maxMs: 300_000 },
  /** For a proof that failed, which no caller is waiting for. */
  failedProof: { firstMs: 1000, factor: 4, maxMs: MAX_WAIT_AFTER_FAILURE_MS },
  refusedProof: { firstMs: 300_000, factor: 4, maxMs: MAX_WAIT_AFTER_FAILURE_MS },
} satisfies Record<string, Growth>;

/** The wait after so many failures in a row, from 1. */
export function grownMs({ firstMs, factor, maxMs }: Growth, failures: number): number {
  return Math.min(maxMs, firstMs * factor ** (failures - 1));
}

/**
 * The account's failures in a row that count against this secret. Those of a secret that has never
 * worked may be a typo's. So they do not hold back one that has worked, nor one's first try,
 * unless that would go against a throttle.
 */
export function failuresThatBind(record: AccountRecord, secret: Standing): Ended[] {
  return failuresInARow(record.attempts).filter(({ fingerprint, result }) => {
    const failed = standingOf(record, fingerprint);
    if (failed.hasWorked || failed.isUntried) return true;
    if (secret.hasWorked) return false;
    return !secret.isUntried || result.outcome === 'throttled';
  });
}
