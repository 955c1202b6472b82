import type { Outcome } from '@token-broker/keeper';
import type { Host } from './host';
import type { Random } from './random';
import type { Scheduler } from './scheduler';

export const TIMEOUT_MS = 10_000;
const CLOCK_TOLERANCE_MS = 15_000;

/** Its public fields are its settings and faults. */
export class FaultyIssuer {
  /** `hang` mints a token that never arrives. */
  fault: 'none' | 'down' | 'hang' | 'throttle' | 'refuse' = 'none';
  retryAfterMs: number | undefined;
  maxLatencyMs = 200;
  /** Return the last token for as long as it lives, as some OAuth servers do. */
  repeatsToken = false;
  accepted = new Set(['secret-0']);
  /** The true expiry of every token so far. */
  readonly expiries = new Map<string, number>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly random: Random,
    readonly lifetimeMs: number,
  ) {}

  call(host: Host, secret: string, signedAt: number): Promise<Outcome> {
    const offsetMs = signedAt - this.scheduler.now;
    const thereMs = this.random.spread(20, this.maxLatencyMs);
    return new Promise((resolve) =>
      this.scheduler.after(thereMs, () => {
        const outcome = this.answer(secret, offsetMs);
        if (this.fault !== 'hang')
          host.deliver(this.random.spread(20, this.maxLatencyMs), () => resolve(outcome));
        else
          host.deliver(TIMEOUT_MS - thereMs, () =>
            resolve({ kind: 'transient', detail: 'no reply' }),
          );
      }),
    );
  }

  private answer(secret: string, offsetMs: number): Outcome {
    const { now } = this.scheduler;
    if (this.fault === 'down') return { kind: 'transient', detail: 'down' };
    if (this.fault === 'throttle')
      return { kind: 'throttled', detail: '429', retryAfterMs: this.retryAfterMs };
    if (Math.abs(offsetMs) > CLOCK_TOLERANCE_MS)
      return { kind: 'transient', detail: 'clock', issuerTime: now };
    if (this.fault === 'refuse' || !this.accepted.has(secret))
      return { kind: 'refused', detail: '401' };

    const last = `token-${this.expiries.size}`;
    const leftSeconds = Math.floor(((this.expiries.get(last) ?? 0) - now) / 1000);
    if (this.repeatsToken && leftSeconds > 0)
      return { kind: 'success', token: last, lifetimeSeconds: leftSeconds };
    const token = `token-${this.expiries.size + 1}`;
    this.expiries.set(token, now + this.lifetimeMs);
    return { kind: 'success', token, lifetimeSeconds: this.lifetimeMs / 1000 };
  }
}
