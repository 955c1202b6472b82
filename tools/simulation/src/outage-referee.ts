// The sixth promise: a replica that has a working secret and can reach the issuer has a token.
// It is judged by true time, from what really works, and with none of the keeper's arithmetic.
//
// Each process has an excuse that runs out at some moment. To be without a token after that breaks
// the promise, so one whose last excuse is long past may have no gap at all. Faults and attempts
// give excuses; an attempt that was known to be hopeless gives none to those who could do better.
import type { Budget, Outcome, StoredRecord, Token } from '@token-broker/keeper';
import { TIMEOUT_MS, type FaultyIssuer } from './faulty-issuer';
import type { FaultyStore } from './faulty-store';
import type { Process } from './process';
import type { Scheduler } from './scheduler';

/** For a poll, the pause between two attempts, and a few calls to the store. */
const SLACK_MS = 8000;
/** What the lease of a replica that died or lost the store can cost the others. */
const LEASE_MS = 15_000;
/** The longest back-offs that the docs give, with their tenth of jitter. */
const BACK_OFF_MS = { transient: 66_000, other: 330_000 };
/** After an outage, a replica takes turns with all others that failed, and with each of its secrets. */
const TURNS = 12;

interface Ledger {
  excusedUntil: number;
  /** How many more hopeless attempts may go ahead of its own. */
  turnsLeft: number;
  /** The secrets that have failed it since its last success. */
  failedWith: Set<string>;
  /** How it stood with the store at the last look; nothing if it was unable to mint. */
  way: 'shared' | 'alone' | undefined;
  token: string | undefined;
  lacksSince: number | undefined;
  /** When it was last seen running. */
  seenAt: number | undefined;
}

export class OutageReferee {
  /** Summed over running processes: all time, that without a token, and that in which it could mint. */
  readonly time = { runningMs: 0, lackingMs: 0, lackingWhileAbleMs: 0 };

  private readonly ledgers = new WeakMap<Process, Ledger>();
  private readonly paid = new Set<string>();
  /** The secrets, by slot, that have had a token since the store last lost anything. */
  private readonly proven = new Set<string>();
  /** Those whose last attempt failed, whoever made it. */
  private readonly failing = new Set<string>();
  /** By each host's own running time, which starts at 0. */
  private readonly aloneAt = new WeakMap<Process['host'], number>();
  private readonly credentials = new WeakMap<Process['host'], number>();
  private readonly hasHadStore = new WeakSet<Process['host']>();
  /** When the budget is full again. */
  private fullAt = 0;
  private backsOffUntil = 0;
  private upsetAt = 0;
  private storeLosses = 0;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly issuer: FaultyIssuer,
    private readonly store: FaultyStore,
    private readonly budget: Budget,
  ) {}

  /** Some replica may have been stopped in mid-mint. */
  sawUpset(): void {
    this.upsetAt = this.scheduler.now;
  }

  /** An attempt costs the budget when it is written, whether or not it is ever sent. */
  sawWrite(text: string): void {
    for (const { id, alone, result } of (JSON.parse(text) as StoredRecord).attempts) {
      if (this.paid.has(id)) continue;
      this.paid.add(id);
      this.spend();
      // The fleet learns only now of an attempt that was made alone, and of its back-off.
      if (alone && result?.outcome !== 'success') this.backOff(BACK_OFF_MS.other);
      if (alone) this.sawUpset();
    }
  }

  watchAttempt(by: Process, secret: string, call: Promise<Outcome>, all: () => Process[]): void {
    const own = this.ledgerOf(by);
    const key = `${by.settings.slot} ${secret}`;
    const isDoomed = !by.host.hasRouteToIssuer || !this.issuer.accepted.has(secret);
    const isHopeless = isDoomed && own.failedWith.has(secret);
    const isAlone = by.link.lastCallFailed;
    if (isAlone) {
      this.spend();
      this.credentials.set(by.host, all().filter(({ host }) => host === by.host).length);
      this.aloneAt.set(by.host, by.host.monotonicMs());
    }
    const excused = all().filter((process) => !isHopeless || this.takeTurn(process));
    for (const process of excused) this.excuse(process, TIMEOUT_MS);

    void call.then((outcome) => {
      if (outcome.kind === 'success' && outcome.lifetimeSeconds > 0) {
        own.failedWith.clear();
        // What a replica learns alone may die with it.
        if (!isAlone) this.proven.add(key);
        this.failing.delete(key);
        return;
      }
      own.failedWith.add(secret);
      this.failing.add(key);
      const isBrief = outcome.kind === 'transient' && this.proven.has(key);
      const askedMs = outcome.kind === 'success' ? 0 : 1.1 * (outcome.retryAfterMs ?? 0);
      const backOffMs = Math.max(askedMs, isBrief ? BACK_OFF_MS.transient : BACK_OFF_MS.other);
      this.backOff(backOffMs);
      for (const process of all()) {
        // A secret that has never worked must not hold back one that has.
        const isUnconcerned = isDoomed && !this.proven.has(key) && this.hasProvenSecret(process);
        if (isUnconcerned || (isHopeless && !excused.includes(process))) continue;
        this.excuse(process, backOffMs);
        if (!isHopeless) this.ledgerOf(process).turnsLeft = TURNS;
      }
    });
  }

  /** Runs after every event. Throws if the promise is broken. */
  checkService(process: Process, served: Token | undefined): void {
    const { now } = this.scheduler;
    const { host, settings } = process;
    const ledger = this.ledgerOf(process);
    if (this.store.losses !== this.storeLosses) {
      this.storeLosses = this.store.losses;
      this.proven.clear();
      this.sawUpset();
    }

    this.addUp(ledger, host.isRunning);
    const way = this.wayToMint(process);
    const isUnsettled =
      way !== ledger.way || now <= Math.max(host.disturbedAt, process.configuredAt);
    if (way === undefined || isUnsettled) {
      if (way !== ledger.way || !host.isRunning) this.sawUpset();
      this.excuse(process, Math.max(LEASE_MS, this.backsOffUntil - now));
      ledger.turnsLeft = TURNS;
    } else if (now <= this.upsetAt)
      this.excuse(process, Math.max(LEASE_MS, this.backsOffUntil - now));
    ledger.way = way;
    if (way === 'shared' && served && host.monotonicMs() > SLACK_MS) this.hasHadStore.add(host);

    // Callers of a token that is about to be revoked wait for its successor, and then get either.
    const isHeldBack = !served && settings.revokesOldToken && process.keeper.status().token;
    if (served || isHeldBack || !host.isRunning) {
      if (served && served.value !== ledger.token && this.isBeyondDoubt(process))
        ledger.turnsLeft = 0;
      ledger.token = served?.value ?? ledger.token;
      ledger.lacksSince = undefined;
      return;
    }
    ledger.lacksSince ??= now;
    if (now <= Math.max(ledger.excusedUntil, this.inevitableUntil(process, ledger))) return;
    if (now > ledger.excusedUntil + this.mayYieldMs(process, ledger)) {
      const forMs = now - ledger.lacksSince;
      throw new Error(
        `no needless outage: ${process.name} could mint, and has had no token for ${forMs} ms`,
      );
    }
  }

  private addUp(ledger: Ledger, isRunning: boolean): void {
    const { now } = this.scheduler;
    const ms = now - (ledger.seenAt ?? now);
    ledger.seenAt = isRunning ? now : undefined;
    this.time.runningMs += ms;
    if (ledger.lacksSince === undefined) return;
    this.time.lackingMs += ms;
    if (ledger.way !== undefined) this.time.lackingWhileAbleMs += ms;
  }

  /** How the process could get a token now, if it could. */
  private wayToMint({ host, link, settings }: Process): Ledger['way'] {
    const { issuer, store } = this;
    const hasSecret =
      !settings.audience && settings.secrets.some((secret) => issuer.accepted.has(secret));
    if (!hasSecret || settings.paused || !host.isRunning || !host.hasRouteToIssuer)
      return undefined;
    if (issuer.fault !== 'none' || issuer.maxLatencyMs > 1000) return undefined;
    if (store.lossRate > 0 || store.maxLatencyMs > 100 || store.isLeaseStuck) return undefined;
    if (!store.isDown && !store.isFull && !link.isCut) return 'shared';
    const mayMintAlone = settings.whenUnreachable === 'mint-alone' && !settings.revokesOldToken;
    return mayMintAlone ? 'alone' : undefined;
  }

  /** Gaps that follow from the settings, or from the issuer's ways, with no fault at all. */
  private inevitableUntil(
    { host, link }: Process,
    { way, token = '', failedWith }: Ledger,
  ): number {
    const last = this.issuer.tokens.get(token);
    const repeatedUntil = last?.wasRepeated ? last.expiresAt : 0;
    // A replica that lost the store in the middle of its first step has never reached it either.
    const aloneSince = this.aloneAt.get(host) ?? (this.hasHadStore.has(host) ? -Infinity : 0);
    // A credential that is failing may have to let the replica's others go first.
    const refills = failedWith.size > 0 ? (this.credentials.get(host) ?? 1) : 1;
    const paceMs = aloneSince + refills * this.budget.refillMs - host.monotonicMs();
    const pacedUntil = way === 'alone' ? this.scheduler.now + paceMs : 0;
    // Without the store, a sleep looks like a step of the clock, so it shortens no wait.
    const staleUntil =
      way === 'alone' && link.readAt < host.wokeAt ? host.wokeAt + BACK_OFF_MS.other : 0;
    return Math.max(repeatedUntil, pacedUntil, staleUntil) + SLACK_MS;
  }

  /** One that is failing, or whose secrets are, may leave an attempt for each token of the others. */
  private mayYieldMs({ settings: { secrets, slot } }: Process, ledger: Ledger): number {
    const secretsFail = secrets.every((secret) => this.failing.has(`${slot} ${secret}`));
    if (ledger.failedWith.size === 0 && !secretsFail) return 0;
    const others = [...this.issuer.tokens].filter(
      ([value, { expiresAt }]) =>
        value !== ledger.token && this.scheduler.now < expiresAt + SLACK_MS,
    );
    return new Set(others.map(([, token]) => token.slot)).size * this.budget.refillMs;
  }

  private hasProvenSecret({ settings: { secrets, slot } }: Process): boolean {
    return secrets.some((s) => this.issuer.accepted.has(s) && this.proven.has(`${slot} ${s}`));
  }

  /** Nothing speaks against it, so it has no reason to let anyone go first. */
  private isBeyondDoubt(process: Process): boolean {
    return this.ledgerOf(process).failedWith.size === 0 && this.hasProvenSecret(process);
  }

  private takeTurn(process: Process): boolean {
    const ledger = this.ledgerOf(process);
    if (ledger.turnsLeft === 0) return false;
    if (ledger.lacksSince !== undefined) ledger.turnsLeft -= 1;
    return true;
  }

  /** For so long, or until the budget has an attempt. */
  private excuse(process: Process, forMs: number): void {
    const { burst, refillMs } = this.budget;
    const until = Math.max(this.scheduler.now + forMs, this.fullAt - (burst - 1) * refillMs);
    const ledger = this.ledgerOf(process);
    ledger.excusedUntil = Math.max(ledger.excusedUntil, until + SLACK_MS);
  }

  private spend(): void {
    const { now } = this.scheduler;
    const { burst, refillMs } = this.budget;
    this.fullAt = Math.min(Math.max(this.fullAt, now) + refillMs, now + burst * refillMs);
  }

  private backOff(forMs: number): void {
    this.backsOffUntil = Math.max(this.backsOffUntil, this.scheduler.now + forMs);
  }

  private ledgerOf(process: Process): Ledger {
    let ledger = this.ledgers.get(process);
    if (!ledger) {
      const nothing = {
        way: undefined,
        token: undefined,
        lacksSince: undefined,
        seenAt: undefined,
      };
      ledger = { excusedUntil: 0, turnsLeft: TURNS, failedWith: new Set(), ...nothing };
      this.ledgers.set(process, ledger);
    }
    return ledger;
  }
}
