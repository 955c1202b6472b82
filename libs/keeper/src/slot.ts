import type { Credential, KeeperEvent, Surroundings } from './contracts';
import { HeldToken } from './held-token';
import { verdictOn, type Attempt } from './record';
import type { Situation } from './situation';
import { standingOf } from './standing';
import type { Timeline } from './timeline';
import { Waiters } from './waiters';

/** The part of a situation that all credentials of an account have in common. */
export type AccountView = Pick<
  Situation,
  'now' | 'record' | 'storeIsUp' | 'settlesAt' | 'aloneFrom'
>;

/** What one replica keeps for one credential: its token, its waiting callers, and a few memories. */
export class Slot {
  readonly held: HeldToken;
  readonly waiters: Waiters;
  private memory: Pick<Situation, 'reportedId' | 'staleVerdictAt' | 'failedId'> = {};

  constructor(
    private settings: Credential,
    private readonly world: Surroundings,
    timeline: Timeline,
    private readonly view: () => AccountView,
  ) {
    this.held = new HeldToken(settings, timeline, () => this.emit({ kind: 'token-held' }));
    this.waiters = new Waiters(world.clock);
  }

  get credential(): Credential {
    return this.settings;
  }

  situation(): Situation {
    const { now, record, storeIsUp, settlesAt, aloneFrom } = this.view();
    const { reportedId, staleVerdictAt, failedId } = this.memory;
    const [credential, held] = [this.settings, this.held.asOf(now)];
    return {
      now,
      credential,
      record,
      held,
      storeIsUp,
      settlesAt,
      aloneFrom,
      reportedId,
      staleVerdictAt,
      failedId,
    };
  }

  emit(event: KeeperEvent): void {
    this.world.emit(event, this.settings);
  }

  /** A secret that becomes the first needs a new proof, unless its last one is as new as the token. */
  update(credential: Credential): void {
    const first = credential.secrets[0]?.fingerprint ?? '';
    if (first !== this.settings.secrets[0]?.fingerprint) {
      const { record, held } = this.situation();
      const verdict = verdictOn(record, first);
      const isStale = verdict && held && verdict.at < held.mintedAt;
      this.memory.staleVerdictAt = isStale ? verdict.at : undefined;
    }
    this.settings = credential;
  }

  /** Whether this replica's last attempt for it failed. */
  get isFailing(): boolean {
    return this.memory.failedId !== undefined;
  }

  get hasReport(): boolean {
    return this.memory.reportedId !== undefined;
  }

  noteReport(): void {
    this.memory.reportedId = this.situation().held?.id;
  }

  forgetReport(): void {
    this.memory.reportedId = undefined;
  }

  /** The failure of a secret that has never worked, beside one that has, is not the replica's. */
  noteEnd({ id, result, fingerprint }: Attempt): void {
    const { record } = this.view();
    const hasWorked = (secret: { fingerprint: string }): boolean =>
      standingOf(record, secret.fingerprint).hasWorked;
    if (result?.outcome === 'success') this.memory.failedId = undefined;
    else if (hasWorked({ fingerprint }) || !this.settings.secrets.some(hasWorked))
      this.memory.failedId = id;
  }
}
