import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import { PassThrough, pipeline, type Writable } from 'node:stream';
import type { Dispatcher } from 'undici';
import type { Handler } from './connections';
import { endInBatch } from './endings';
import { replyHeaders } from './headers';

type Controller = Dispatcher.DispatchController;

/** 460 is CareerBuilder's "the token cannot be decoded". */
const REJECTIONS = [401, 460];
const NOTHING = Buffer.alloc(0);
/** No coding was offered to the API, and the caller would not be told of it. */
const CODED = Object.assign(new Error('the reply is coded'), { code: 'UNEXPECTED_CODING' });
const CANCELLED = new Error('the call was cancelled');

export type Outcome =
  /** The reply is on its way to the caller. */
  | { kind: 'answered' }
  /** The API refused the token. Its reply waits for `passOn`, or for the exchange's `cancel`. */
  | { kind: 'rejected'; passOn: () => void }
  /** No reply began. `wasSent`: the API may have got the call. */
  | { kind: 'failed'; error: Error; wasSent: boolean };

/** One request to the API, and its reply, which flows as fast as the caller reads it. */
export class Exchange implements Handler {
  /** What broke the reply off, if that was not the caller. */
  breakage: Error | undefined;

  private controller: Controller | undefined;
  private isCancelled = false;
  /** Where the reply's body goes, once it has begun. */
  private sink: Writable | undefined;
  private awaitedBytes = Infinity;
  private hasLastChunk = false;

  constructor(
    private readonly response: ServerResponse,
    private readonly relocate: (location: string) => string,
    private readonly settle: (outcome: Outcome) => void,
  ) {}

  /** Does nothing to an exchange that is complete. */
  cancel(): void {
    this.isCancelled = true;
    this.controller?.abort(CANCELLED);
  }

  /** Called when there is a connection, just before the first byte is written. */
  onRequestStart(controller: Controller): void {
    this.controller = controller;
    if (this.isCancelled) controller.abort(CANCELLED);
  }

  onResponseStart(
    controller: Controller,
    status: number,
    parsed: IncomingHttpHeaders,
    reason = '',
  ): void {
    if (status < 200) return;
    const coding = parsed['transfer-encoding'];
    if (coding !== undefined && String(coding).toLowerCase() !== 'chunked')
      return controller.abort(CODED);
    const { response } = this;
    const length = status === 204 || status === 304 ? 0 : parsed['content-length'];
    this.awaitedBytes = Number(length ?? Infinity);
    const headers = replyHeaders(
      controller.rawHeaders as Buffer[],
      parsed.connection,
      this.relocate,
    );
    const begin = (): ServerResponse =>
      response.writeHead(status, /^[ -~]*$/.test(reason) ? reason : '', headers);

    if (REJECTIONS.includes(status)) {
      const held = (this.sink = new PassThrough());
      this.settle({ kind: 'rejected', passOn: () => pipeline(held, begin(), () => {}) });
      return;
    }
    this.sink = begin();
    // Node holds the head back for the first chunk, which in a stream of events may be far off.
    if (length === undefined) response.write(NOTHING);
    this.settle({ kind: 'answered' });
  }

  onResponseData(controller: Controller, chunk: Buffer): void {
    const { sink } = this;
    if (!sink || this.hasLastChunk) return;
    this.awaitedBytes -= chunk.length;
    this.hasLastChunk = this.awaitedBytes === 0;
    // Paused after the last byte, undici would take the API's closing of the connection for a fault.
    if (this.hasLastChunk) return endInBatch(sink, chunk);
    if (sink.write(chunk) || controller.paused) return;
    controller.pause();
    sink.once('drain', () => controller.resume());
  }

  onResponseEnd(): void {
    if (!this.hasLastChunk) this.sink?.end();
  }

  onResponseError(_controller: Controller | undefined, error: Error): void {
    const { sink } = this;
    if (!sink)
      return this.settle({ kind: 'failed', error, wasSent: this.controller !== undefined });
    // undici misses a body in a 304 that states a length.
    if (this.awaitedBytes === 0) return this.onResponseEnd();
    if (!this.isCancelled) this.breakage = error;
    if (sink !== this.response) return void sink.destroy();
    // Even with no body yet, the caller learns the API's status.
    sink.write(NOTHING);
    setImmediate(breakOff, this.response);
  }
}

function breakOff(response: ServerResponse): void {
  const { httpVersion, socket } = response.req;
  // In HTTP/1.0, which nginx speaks by default, a plain close can mean that the reply is complete.
  if (httpVersion === '1.0' && !('encrypted' in socket)) socket.resetAndDestroy();
  response.destroy();
}
