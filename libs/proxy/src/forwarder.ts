import type { ServerResponse } from 'node:http';
import { Delivery, type Call, type DeliveryReport, type Tokens } from './call';
import { Blocks } from './request/copy';
import { tooManyCalls } from './proxy-error';
import { Upload } from './request/upload';

const MIB = 1024 * 1024;

export const LIMITS = {
  /** In flight at once, for each API. */
  calls: 512,
  /**
   * The largest body that is copied for a retry, and all such copies together. Beyond the second,
   * only a body of up to 16 KiB is copied.
   */
  copyBytes: 5 * MIB,
  allCopiesBytes: 12 * MIB,
  /** How much longer than the API a caller may be silent in the middle of a call. */
  callerGraceMs: 30_000,
};
export type Limits = typeof LIMITS;

/** Forwards a replica's calls, within the limits that they share. It outlives reloads. */
export class Forwarder {
  /** Keyed by the API's name. */
  private readonly callsInFlight = new Map<string, number>();
  /** Keyed by token. */
  private readonly reportsInFlight = new Map<string, Promise<void>>();
  private readonly blocks: Blocks;

  constructor(private readonly limits: Limits = LIMITS) {
    this.blocks = new Blocks(limits.allCopiesBytes);
  }

  /**
   * Resolves when the reply has been sent or the caller has disconnected, or with an error to send
   * to the caller.
   */
  async forward(call: Call): Promise<DeliveryReport> {
    const { request, response, tokens } = call;
    const { name } = call.api.options;
    if (!response.socket && !request.socket.destroyed) await turnOf(response);
    if (request.socket.destroyed) return { retries: 0 };
    if (this.count(name, 0) >= this.limits.calls) {
      return { retries: 0, proxyError: tooManyCalls(this.limits.calls) };
    }

    const upload = Upload.of(request, this.blocks, this.limits.copyBytes);
    const report = (token: string): Promise<void> => this.reportOnce(token, tokens);
    this.count(name, +1);
    try {
      return await new Delivery(call, upload, report, this.limits.callerGraceMs).run();
    } finally {
      this.count(name, -1);
      upload?.end();
    }
  }

  private count(name: string, change: number): number {
    const calls = (this.callsInFlight.get(name) ?? 0) + change;
    this.callsInFlight.set(name, calls);
    return calls;
  }

  private reportOnce(token: string, tokens: Tokens): Promise<void> {
    let report = this.reportsInFlight.get(token);
    if (!report) {
      report = tokens.report(token).finally(() => this.reportsInFlight.delete(token));
      this.reportsInFlight.set(token, report);
    }
    return report;
  }
}

/**
 * A pipelined call waits for the calls before it. Until its turn, its response would not get a
 * `close` event.
 */
function turnOf(response: ServerResponse): Promise<void> {
  const request = response.req;
  return new Promise((resolve) => {
    response.once('socket', resolve);
    request.once('close', resolve);
  });
}
