// The record's time as one replica sees it. Clocks that misbehave limit the promises like this:
// - If the store's clock jumps ahead, the budget refills early, and tokens are refreshed early.
// - If the store's clock is set back while no replica runs, a token can be served too long.
// - If a host sleeps or freezes, or its clock jumps, an attempt that is in flight or was made alone
//   may be dated too early. It then counts less, or not at all, towards the fleet's budget, back-off
//   and Retry-After.
// - If a host's clock jumps ahead, the replica cannot tell whether it slept. Until it has read the
//   store's time, it assumes the worst: its token has aged, and its waits have not.
// - If a host sleeps, and its clock is set back before the broker runs again, no clock shows the
//   sleep, so a token can be served too long. The next read of the store corrects that, unless the
//   token was minted before the replica's first read.
import type { Clock } from '../contracts';

/** A wall clock that gains more than this on the monotonic one has leapt, not drifted. */
const LEAP_MS = 250;

/** A moment on this replica. Its `mark` is the sum of the wall clock's leaps until then. */
export type Moment = { mark: number; localMs: number };

/** What a read of the store's clock showed about the times that `now` gave before that read. */
export interface ClockCheck {
  /** How far `now` was behind the record's time. Negative if it was ahead. */
  lagMs: number;
  mark: number;
  /** The mark of the read before; nothing if this was the first. */
  previousMark: number | undefined;
}

/** What to add to a time that `now` gave at `mark`, between two reads. It is never too much. */
export function correctionMs(check: ClockCheck, mark: number): number {
  // Each leap since the mark may have been a sleep, which added to the lag only afterwards.
  const leapsAfterMs = check.mark - mark;
  const lagThenMs = Math.floor(check.lagMs - leapsAfterMs);
  // Until the first read, `now` went by our own wall clock, which may be wrong either way.
  if (check.previousMark === undefined) return lagThenMs;

  // After a read, only a sleep makes `now` wrong. It then lags, by no more than the leaps show.
  const leapsBeforeMs = Math.floor(mark - check.previousMark);
  return Math.max(0, Math.min(lagThenMs, leapsBeforeMs));
}

/**
 * One replica's view of the record's time, which is the store's clock plus the record's shift.
 *
 * Between two reads a replica cannot tell a host that slept from a wall clock that stepped forward.
 * So it keeps two measures: `now` never counts too much, and is for budgets and waits; `localMs`
 * never counts too little, and is for expiry.
 */
export class Timeline {
  private readonly leaps: Leaps;
  private markOfLastRead: number | undefined;
  /** Record time minus monotonic time, at least. */
  private leastLeadMs: number;
  /** Record time minus local time, at most. */
  private mostLeadMs: number;

  constructor(private readonly clock: Clock) {
    // Our own wall clock stands in for the record's time until the first read.
    const wallLeadMs = clock.wallMs() - clock.monotonicMs();
    this.leaps = new Leaps(clock, wallLeadMs);
    this.leastLeadMs = wallLeadMs;
    this.mostLeadMs = wallLeadMs;
  }

  /** The record's time, or a little earlier. */
  now(): number {
    return Math.floor(this.clock.monotonicMs() + this.leastLeadMs);
  }

  /** Monotonic time, plus every forward leap of the wall clock. */
  localMs(): number {
    return this.clock.monotonicMs() + this.leaps.totalMs();
  }

  /** The earliest `localMs` at which the record's time can be `time`. */
  toLocalMs(time: number): number {
    return time - this.mostLeadMs;
  }

  /** Stands for this moment, so that `correctionMs` can date it after the next read. */
  mark(): number {
    return this.leaps.totalMs();
  }

  /** Takes in that the record's time was `time` at some moment between `asked` and now. */
  set(time: number, asked: Moment): ClockCheck {
    const leastLeadMs = time - this.clock.monotonicMs();
    const lagMs = leastLeadMs - this.leastLeadMs;
    const check = { lagMs, mark: this.mark(), previousMark: this.markOfLastRead };

    this.markOfLastRead = asked.mark;
    this.leastLeadMs = leastLeadMs;
    this.mostLeadMs = time - asked.localMs;
    return check;
  }
}

/** Adds up the forward leaps of the wall clock. Each is a sleep of the host, or a step of the clock. */
class Leaps {
  private sumMs = 0;

  constructor(
    private readonly clock: Clock,
    /** Wall time minus monotonic time, at the last look. */
    private wallLeadMs: number,
  ) {}

  totalMs(): number {
    const wallLeadMs = this.clock.wallMs() - this.clock.monotonicMs();
    const gainMs = wallLeadMs - this.wallLeadMs;
    if (gainMs > LEAP_MS) this.sumMs += gainMs;
    this.wallLeadMs = wallLeadMs;
    return this.sumMs;
  }
}
