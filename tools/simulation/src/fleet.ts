import { createSecretKey, hash } from 'node:crypto';
import { Keeper, type Answer, type Credential, type KeeperEvent } from '@token-broker/keeper';
import { FaultyIssuer, TIMEOUT_MS } from './faulty-issuer';
import { FaultyStore, type Link } from './faulty-store';
import { Host } from './host';
import { Random } from './random';
import { Referee } from './referee';
import { Scheduler } from './scheduler';

/** A credential's settings, with its secrets as plain names. */
export type Settings = Omit<Credential, 'secrets'> & { secrets: string[] };

/** One life of one replica, from its start to its crash. */
export interface Process {
  name: string;
  host: Host;
  link: Link;
  keeper: Keeper;
  settings: Settings;
}

export type LoggedAttempt = Extract<KeeperEvent, { kind: 'attempt' }> & { at: number; by: string };

const DEFAULTS: Settings = {
  name: 'default',
  account: 'account',
  scope: '',
  secrets: ['secret-0'],
  timeoutMs: TIMEOUT_MS,
  refreshAheadMs: 180_000,
  replaceAfterMs: 30_000,
  budget: { burst: 10, refillMs: 120_000 },
  paused: false,
  whenUnreachable: 'mint-alone',
};

/** Real keepers on a virtual clock, with a referee who throws when a promise is broken. */
export class Fleet {
  readonly scheduler = new Scheduler();
  readonly random: Random;
  readonly store: FaultyStore;
  readonly issuer: FaultyIssuer;
  readonly referee: Referee;
  /** What a replica that starts now is given. */
  readonly settings: Settings;
  readonly attempts: LoggedAttempt[] = [];
  processes: Process[] = [];
  private started = 0;

  constructor(seed: number, settings: Partial<Settings> = {}, lifetimeMs = 2_100_000) {
    this.random = new Random(seed);
    this.settings = { ...DEFAULTS, ...settings };
    this.issuer = new FaultyIssuer(this.scheduler, this.random, lifetimeMs);
    this.store = new FaultyStore(this.scheduler, this.random, (link, text) =>
      this.referee.sawWrite(link, text),
    );
    this.referee = new Referee(this.scheduler, this.issuer);
  }

  start(settings: Partial<Settings> = {}, wallOffsetMs = 0): Process {
    const host = new Host(this.scheduler, wallOffsetMs);
    const name = `replica ${++this.started}`;
    const emit = (event: KeeperEvent): void => {
      this.referee.sawEvent(event);
      if (event.kind === 'attempt')
        this.attempts.push({ ...event, at: this.scheduler.now, by: name });
    };
    const link = this.store.connect(host);
    const own = { ...this.settings, ...settings };
    const world = { store: link, clock: host, random: this.random.next, emit };
    const keeper = new Keeper(
      this.credential(own, () => process),
      world,
    );
    const process: Process = { name, host, link, keeper, settings: own };
    this.processes.push(process);
    return process;
  }

  crash(process: Process): void {
    process.host.isDead = true;
    this.processes = this.processes.filter((other) => other !== process);
  }

  reload(process: Process, settings: Partial<Settings>): void {
    process.settings = { ...process.settings, ...settings };
    process.keeper.update(this.credential(process.settings, () => process));
  }

  ask(process: Process): Promise<Answer> {
    return this.referee.watchRequest(process, () => process.keeper.obtain());
  }

  report(process: Process, token: string): Promise<Answer> {
    this.referee.sawReport(token);
    return process.keeper.report(hash('sha256', token));
  }

  /** What each replica serves now. */
  tokens(): (string | undefined)[] {
    return this.processes.map(({ keeper }) => keeper.current()?.value);
  }

  run(durationMs: number): Promise<void> {
    return this.scheduler.run(durationMs, () => this.referee.check(this.processes));
  }

  private credential(settings: Settings, owner: () => Process): Credential {
    const secrets = settings.secrets.map((secret) => ({
      fingerprint: hash('sha1', secret + settings.scope),
      key: createSecretKey(secret, 'utf8'),
      attempt: (now: number) =>
        this.referee.watchAttempt(owner(), settings, () =>
          this.issuer.call(owner().host, secret, now),
        ),
    }));
    return { ...settings, secrets };
  }
}
