import type { KeeperEvent } from '@token-broker/keeper';

/** Whether this replica should be sent requests. */
export class Readiness {
  private hasHeldToken = false;
  private isStopping = false;

  observe(event: KeeperEvent): void {
    if (event.kind === 'token-held') this.hasHeldToken = true;
  }

  stop(): void {
    this.isStopping = true;
  }

  /**
   * What /readyz says; nothing when the replica is ready. A later outage leaves it ready: every
   * replica would fail alike, and a 503 with its reason says more.
   */
  whyNot(): string | undefined {
    if (this.hasHeldToken && !this.isStopping) return undefined;
    return 'the broker has not held a token yet, or is shutting down';
  }
}
