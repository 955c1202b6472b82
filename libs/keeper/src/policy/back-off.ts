// How long to wait after so many failures in a row. A temporary error or a throttle counts the
// account's failures of that kind since its last success. Those waits, like Retry-After, are worked
// out from the attempts that the record keeps, which are the last 20. Refusals count for each secret,
// and those that replicas got without knowing of each other may count as one. For secrets that used
// to work, they also count together: see `lockoutEndsAt` in waits.ts.
import { MAX_WAIT_AFTER_FAILURE_MS } from '../record/format';

/** `seconds` are the first waits. Each later one is `growth` times the one before it. */
const CURVES = {
  transient: { seconds: [1, 2, 4, 8, 16, 32, 60], growth: 1 },
  // These two keep growing, so that they outlast a lockout that each attempt starts again.
  throttled: { seconds: [60, 120, 240, 300], growth: 1.25 },
  refused: { seconds: [5, 20, 80, 300], growth: 1.25 },
  /** For a test request, which no caller is waiting for. */
  test: { seconds: [1], growth: 4 },
};

/** `failures` counts from 1. */
export function backOffMs(curve: keyof typeof CURVES, failures: number): number {
  const { seconds, growth } = CURVES[curve];
  const listedSeconds = Math.max(...seconds.slice(0, failures));
  const laterFailures = Math.max(0, failures - seconds.length);
  return Math.min(MAX_WAIT_AFTER_FAILURE_MS, 1000 * listedSeconds * growth ** laterFailures);
}
