import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { ProbeSchedule, type Keeper, type Token } from '@token-broker/keeper';
import { probe, type Api, type ProbeResult } from '@token-broker/proxy';
import type { ProbeSettings } from '@token-broker/settings';
import { stackOf } from '../telemetry/log';

/** How often a prober looks in memory whether a probe is due. */
const CHECK_MS = 250;

const MESSAGES: Record<ProbeResult['result'], string> = {
  accepted: 'the API accepts the token',
  rejected: 'the API rejects the token',
  inconclusive: "the probe's reply does not show whether the API accepts the token",
  unreachable: 'the probe cannot reach the API',
};

export interface ProbeTarget {
  api: Api;
  settings: ProbeSettings;
  credential: string;
  keeper: Pick<Keeper, 'current'>;
}

export interface LastProbe extends ProbeResult {
  at: Date;
  /** How many probes in a row, up to this one, did not show whether the token works. */
  unknownInARow: number;
  /** How many different tokens the API has rejected since it last accepted one. */
  rejectedTokens: number;
  /** The API accepts this token, but rejected it while it was new. */
  wasAcceptedLate: boolean;
}

/** Probes one API from construction until `stop`. Its schedule says when, and what to report. */
export class Prober {
  /** Unset until the first probe has ended. */
  last: LastProbe | undefined;

  private readonly stopper = new AbortController();
  private readonly schedule: ProbeSchedule;
  /** The last token that the API rejected, as it was then. */
  private rejected: Token | undefined;

  constructor(
    readonly target: ProbeTarget,
    private readonly report: (digest: string) => Promise<unknown>,
    private readonly log: Pick<Logger, 'info' | 'warn' | 'error'>,
  ) {
    this.schedule = new ProbeSchedule(target.settings.everySeconds * 1000, Math.random);
    void this.run();
  }

  get isStopped(): boolean {
    return this.stopper.signal.aborted;
  }

  stop(): void {
    this.stopper.abort();
  }

  private async run(): Promise<void> {
    while (!this.isStopped) {
      await this.probeIfDue().catch((error) =>
        this.log.error({ stack: stackOf(error) }, 'unexpected error in a probe'),
      );
      await sleep(CHECK_MS, undefined, { ref: false });
    }
  }

  private async probeIfDue(): Promise<void> {
    const token = this.target.keeper.current();
    const sentMs = performance.now();
    if (!token || !this.schedule.isDue(token, sentMs)) return;
    const result = await this.probe(token);
    const verdict = result === 'accepted' || result === 'rejected' ? result : 'unknown';
    if (this.schedule.note(token, sentMs, verdict)) await this.report(token.digest);
  }

  private async probe(token: Token): Promise<ProbeResult['result'] | undefined> {
    const { api, settings, credential } = this.target;
    const probed = await probe(api, settings.path, token.value, this.stopper.signal);
    if (this.isStopped) return undefined;
    const { result, detail } = probed;
    if (result !== (this.last?.result ?? 'accepted')) {
      const fields = { api: api.options.name, credential, detail };
      this.log[result === 'accepted' ? 'info' : 'warn'](fields, MESSAGES[result]);
    }
    this.note(token, probed);
    return result;
  }

  private note(token: Token, probed: ProbeResult): void {
    const { result } = probed;
    const { unknownInARow = 0, rejectedTokens = 0 } = this.last ?? {};
    const earlier = this.rejected?.digest === token.digest ? this.rejected : undefined;
    const isFurtherToken = result === 'rejected' && (!earlier || rejectedTokens === 0);
    const isKnown = result === 'accepted' || result === 'rejected';
    this.last = {
      ...probed,
      at: new Date(),
      unknownInARow: isKnown ? 0 : unknownInARow + 1,
      rejectedTokens: result === 'accepted' ? 0 : rejectedTokens + Number(isFurtherToken),
      wasAcceptedLate: result === 'accepted' && earlier !== undefined && earlier.newForMs > 0,
    };
    if (result === 'rejected') this.rejected = token;
  }
}
