// Holds a fleet to the five promises, by true time and with none of the keeper's own arithmetic.
import type { AccountRecord, Answer, KeeperEvent, Outcome } from '@token-broker/keeper';
import type { FaultyIssuer } from './faulty-issuer';
import type { Copy, Link } from './faulty-store';
import type { Process, Settings } from './fleet';
import type { Scheduler } from './scheduler';

/** A replica may send an attempt this long after it read the record and the store's time. */
const SLACK_MS = 5000;
const MAX_WAIT_MS = 10_000;

interface Minted {
  value: string;
  settings: Settings;
}

function recordIn({ text = '' }: Copy): AccountRecord | undefined {
  try {
    return JSON.parse(text) as AccountRecord;
  } catch {
    return undefined;
  }
}

export class Referee {
  /** Calls to the issuer, whether or not their replica lived to see the reply. */
  calls = 0;
  /** While set, every replica must have a live token at every step. */
  expectsService = false;

  private readonly usedPayments = new Set<string>();
  /** The paid attempts that count against the budget, oldest first. */
  private counted: { id: string; sentAt: number }[] = [];
  private readonly aloneAt = new WeakMap<Process, number>();
  private readonly servesUntil = new WeakMap<Process, { until: number; scope: string }>();
  private readonly lastMinted = new WeakMap<Link, Minted>();
  private readonly storedTokens = new Map<string, Minted | undefined>();
  private readonly reported = new Set<string>();
  private readonly marginMs: number;
  private broken: string | undefined;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly issuer: FaultyIssuer,
  ) {
    this.marginMs = Math.min(10_000, issuer.lifetimeMs / 20);
  }

  /** Runs after every event. */
  check(processes: Process[]): void {
    for (const process of processes) if (process.host.isRunning) this.checkService(process);
    if (this.broken !== undefined) throw new Error(this.broken);
  }

  sawWrite(link: Link, text: string): void {
    this.checkForLeak('the store', text);
    // A token can only enter the store from the replica that has just minted it.
    const id = (JSON.parse(text) as AccountRecord).token?.id;
    if (id !== undefined && !this.storedTokens.has(id))
      this.storedTokens.set(id, this.lastMinted.get(link));
  }

  sawEvent(event: KeeperEvent): void {
    if (event.kind === 'bug') this.fail(`a keeper threw: ${(event.error as Error).stack}`);
    this.checkForLeak('an event', JSON.stringify(event));
  }

  sawReport(token: string): void {
    this.reported.add(token);
  }

  async watchRequest(process: Process, request: () => Promise<Answer>): Promise<Answer> {
    const askedAt = this.scheduler.now;
    const allowedMs = process.keeper.current() ? 0 : MAX_WAIT_MS;
    this.checkForLeak('the status', JSON.stringify(process.keeper.status()));
    const answer = await request();
    const waitedMs = this.scheduler.now - askedAt;
    if (waitedMs > allowedMs && process.host.disturbedAt < askedAt) {
      this.fail(`no waiting: a caller of ${process.name} waited ${waitedMs} ms`);
    }
    return answer;
  }

  async watchAttempt(
    process: Process,
    settings: Settings,
    call: () => Promise<Outcome>,
  ): Promise<Outcome> {
    this.calls += 1;
    if (settings.paused) this.fail(`${process.name} is paused, yet made an attempt`);
    if (process.link.lastCallFailed) this.checkAlone(process, settings);
    else {
      this.checkPayment(process, settings);
      this.checkBudget(process, settings);
    }
    const outcome = await call();
    if (outcome.kind === 'success')
      this.lastMinted.set(process.link, { value: outcome.token, settings });
    return outcome;
  }

  private checkService(process: Process): void {
    const { now } = this.scheduler;
    const {
      name,
      host,
      link,
      keeper,
      settings: { scope },
    } = process;
    const token = keeper.current();
    if (token) {
      const leftMs = (this.issuer.expiries.get(token.value) ?? 0) - now;
      const marginMs = this.issuer.repeatsToken ? 0 : this.marginMs;
      if (leftMs < marginMs || token.expiresInMs > leftMs + 1) {
        this.fail(
          `no dead token: ${name} serves one with ${leftMs} ms left, and says ${token.expiresInMs}`,
        );
      }
      this.servesUntil.set(process, {
        until: now + token.expiresInMs - this.marginMs - SLACK_MS,
        scope,
      });
      return;
    }
    if (this.expectsService) this.fail(`recovery: ${name} has no token, long after the last fault`);
    // Until it has read the store's time again, a replica must assume that a leap of its clock was real.
    const promised = this.servesUntil.get(process);
    if (link.readAt <= host.disturbedAt || promised?.scope !== scope)
      this.servesUntil.delete(process);
    else if (now < promised.until) this.fail(`no waiting: ${name} stopped serving a live token`);
  }

  private checkAlone(process: Process, { budget, whenUnreachable }: Settings): void {
    const sinceMs = this.scheduler.now - (this.aloneAt.get(process) ?? -Infinity);
    this.aloneAt.set(process, this.scheduler.now);
    if (whenUnreachable === 'wait' || !process.link.hasSucceeded || sinceMs < budget.refillMs) {
      this.fail(`hard budget: ${process.name} may not mint alone now`);
    }
  }

  private checkPayment({ name, link: { lastWrite } }: Process, settings: Settings): void {
    const payment =
      lastWrite && recordIn(lastWrite.after)?.attempts.findLast(({ result }) => !result);
    if (!lastWrite || !payment || this.usedPayments.has(payment.id)) {
      return this.fail(`hard budget: ${name} sent an attempt that it had not paid for`);
    }
    this.usedPayments.add(payment.id);
    this.counted.push({ id: payment.id, sentAt: this.scheduler.now });

    const before = recordIn(lastWrite.before);
    if (!before) return;
    const time = lastWrite.time + before.clockShiftMs;
    if (before.attempts.some((a) => !a.result && time < a.startedAt + settings.timeoutMs)) {
      this.fail(`one token: ${name} made an attempt while another was in flight`);
    }
    const minted = this.storedTokens.get(before.token?.id ?? '');
    const opens =
      minted?.settings.scope === settings.scope &&
      minted.settings.secrets.some((s) => settings.secrets.includes(s));
    if (
      !before.token ||
      !opens ||
      payment.trigger === 'rotation' ||
      this.reported.has(minted.value)
    )
      return;
    const leftMs = before.token.expiresAt - time;
    const aheadMs = Math.max(settings.refreshAheadMs, 2 * this.marginMs);
    if (leftMs > Math.min(aheadMs, this.issuer.lifetimeMs / 5) + SLACK_MS) {
      this.fail(`one token: ${name} minted while the store had a token with ${leftMs} ms left`);
    }
  }

  /**
   * The promise's one exception: an attempt that the store lost before the next replica to mint had
   * heard of it is forgotten. While the store loses nothing, every attempt counts.
   */
  private checkBudget({ name, link }: Process, { budget }: Settings): void {
    this.counted = this.counted.filter(({ id }) => link.knows.has(id));
    this.counted.forEach(({ sentAt }, index) => {
      const [attempts, spanMs] = [this.counted.length - index, this.scheduler.now - sentAt];
      if (attempts > budget.burst + (spanMs + SLACK_MS) / budget.refillMs) {
        this.fail(`hard budget: ${name} made attempt ${attempts} within ${spanMs} ms`);
      }
    });
  }

  private checkForLeak(place: string, text: string): void {
    if (/(secret|token)-\d/.test(text)) this.fail(`no leak: ${place} shows a secret or a token`);
  }

  /** Noted, not thrown: a keeper would catch it. */
  private fail(message: string): void {
    this.broken ??= message;
  }
}
