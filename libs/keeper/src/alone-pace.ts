import type { Clock } from './contracts';

/**
 * Paces the attempts that a replica makes without the store, which the shared budget cannot count.
 * It earns one in each refill, and can save up one for each credential of the account.
 * It goes by monotonic time, because the record's time can jump at the next read.
 */
export class AlonePace {
  /** The time up to which its earnings are spent. Starting with none is what holds a crash loop. */
  private spentUpToMs: number;
  private hasSpent = false;

  constructor(private readonly clock: Clock) {
    this.spentUpToMs = clock.monotonicMs();
  }

  /** A replica that has used the store has the right address, and knows what its peers spent. */
  storeWasReached(): void {
    if (!this.hasSpent) this.spentUpToMs = -Infinity;
  }

  /** Until it has an attempt, beside `owed` that it must leave. Negative if it has already. */
  waitMs(refillMs: number, owed: number): number {
    return Math.ceil(this.spentUpToMs + (1 + owed) * refillMs - this.clock.monotonicMs());
  }

  spend(refillMs: number, credentials: number): void {
    const mostSavedMs = (credentials - 1) * refillMs;
    this.spentUpToMs = Math.max(
      this.spentUpToMs + refillMs,
      this.clock.monotonicMs() - mostSavedMs,
    );
    this.hasSpent = true;
  }
}
