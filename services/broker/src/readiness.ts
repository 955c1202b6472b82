import type { Keeper, KeeperEvent, Status } from '@token-broker/keeper';

const DOUBTS: Record<NonNullable<Status['doubt']>, string> = {
  proving: 'is waiting for its first proof',
  refused: 'has had all of its secrets refused, and none was ever accepted with these settings',
};

/**
 * Whether this replica should be sent requests. One whose settings may not work stays out, so that
 * a bad release stops its own rollout. Once ready it stays so: in a later outage every replica
 * would fail alike, and a 503 with its reason says more.
 */
export class Readiness {
  private hasHeldToken = false;
  private wasReady = false;
  private isStopping = false;

  constructor(private readonly keepers: () => ReadonlyMap<string, Pick<Keeper, 'status'>>) {}

  observe(event: KeeperEvent): void {
    if (event.kind === 'token-held') this.hasHeldToken = true;
  }

  /** The settings that it started on are what count, whether or not a probe has come yet. */
  beforeReload(): void {
    this.whyNot();
  }

  stop(): void {
    this.isStopping = true;
  }

  /** What /readyz says; nothing when the replica is ready. */
  whyNot(): string | undefined {
    if (this.isStopping) return 'the broker is shutting down';
    if (this.wasReady) return undefined;
    const reasons = [...this.keepers()].flatMap(([name, keeper]) => {
      const { doubt } = keeper.status();
      return doubt ? `the credential ${name} ${DOUBTS[doubt]}` : [];
    });
    if (reasons.length > 0) return reasons.join('; ');
    if (!this.hasHeldToken) return 'the broker has not held a token yet';
    this.wasReady = true;
    return undefined;
  }
}
