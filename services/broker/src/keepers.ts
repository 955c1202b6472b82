// Where the libraries meet: a keeper for each credential, on one store, calling the issuer.
import { createHmac } from 'node:crypto';
import { attempt } from '@token-broker/issuer';
import {
  Keeper,
  type Clock,
  type Credential,
  type Store,
  type Surroundings,
} from '@token-broker/keeper';
import type { CredentialSettings, Settings } from '@token-broker/settings';

const systemClock: Clock = {
  monotonicMs: () => performance.now(),
  wallMs: () => Date.now(),
  setTimer: (delayMs, callback) => {
    const timer = setTimeout(callback, delayMs);
    return () => clearTimeout(timer);
  },
};

function toCredential(settings: CredentialSettings, { store }: Settings): Credential {
  const { name, account, request, budget, paused } = settings;
  const timeoutMs = Math.round(settings.timeoutSeconds * 1000);
  // Stored verdicts are found by this, so its order and contents are part of the record's format.
  const { algorithm, audience, lifetimeSeconds, jti, keyId } = request.assertion;
  const judged = [
    account,
    request.auth,
    request.scope,
    algorithm,
    audience,
    lifetimeSeconds,
    jti,
    keyId,
  ];
  return {
    name,
    account,
    scope: request.scope ?? '',
    secrets: settings.secrets.map((key) => ({
      fingerprint: createHmac('sha256', key)
        .update(JSON.stringify(judged))
        .digest('hex')
        .slice(0, 16),
      key,
      attempt: (now) => attempt(request, key, timeoutMs, now),
    })),
    timeoutMs,
    refreshAheadMs: settings.refreshAheadSeconds * 1000,
    replaceAfterMs: settings.replaceAfterSeconds * 1000,
    budget: { burst: budget.burst, refillMs: budget.refillSeconds * 1000 },
    paused,
    whenUnreachable: store.whenUnreachable,
  };
}

export class Keepers {
  /** Replaced as a whole by `apply`. */
  byName: ReadonlyMap<string, Keeper> = new Map();
  private byAccount = new Map<string, Keeper>();
  private readonly stopping = new Set<Promise<void>>();
  private readonly world: Surroundings;

  constructor(store: Store, emit: Surroundings['emit']) {
    this.world = { store, emit, clock: systemClock, random: Math.random };
  }

  /** A keeper follows its account, so a renamed credential keeps its token and a moved one does not. */
  apply(settings: Settings): void {
    const before = this.byAccount;
    const byName = new Map<string, Keeper>();
    this.byAccount = new Map();
    for (const entry of settings.credentials) {
      const credential = toCredential(entry, settings);
      const kept = before.get(credential.account);
      before.delete(credential.account);
      kept?.update(credential);
      const keeper = kept ?? new Keeper(credential, this.world);
      this.byAccount.set(credential.account, keeper);
      byName.set(credential.name, keeper);
    }
    this.byName = byName;
    for (const keeper of before.values()) this.retire(keeper);
  }

  /** Resolves when every mint in flight is stored and every lease released. */
  async stop(): Promise<void> {
    for (const keeper of this.byAccount.values()) this.retire(keeper);
    await Promise.all(this.stopping);
  }

  private retire(keeper: Keeper): void {
    const stopped = keeper.stop().finally(() => this.stopping.delete(stopped));
    this.stopping.add(stopped);
  }
}
