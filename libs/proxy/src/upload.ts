import type { IncomingMessage } from 'node:http';
import { PassThrough, type Readable } from 'node:stream';

/** The memory that the copies of all bodies share. */
export interface Allowance {
  readonly eachBytes: number;
  freeBytes: number;
}

const NOTHING: Buffer = Buffer.alloc(0);

/** A call's body. It streams to the API, and a copy of what has passed lets it start over. */
export class Upload {
  /** One buffer, because a list of tiny chunks would take far more memory than their bytes. */
  private copy: Buffer | undefined = NOTHING;
  private copiedBytes = 0;
  private outlet: PassThrough | undefined;

  /** Nothing for a request without a body. */
  static of(request: IncomingMessage, allowance: Allowance): Upload | undefined {
    const statedBytes = Number(request.headers['content-length'] ?? 0);
    const hasBody = statedBytes > 0 || request.headers['transfer-encoding'] !== undefined;
    return hasBody ? new Upload(request, allowance, statedBytes) : undefined;
  }

  private constructor(
    private readonly request: IncomingMessage,
    private readonly allowance: Allowance,
    statedBytes: number,
  ) {
    this.makeRoom(statedBytes);
    request.pause().on('data', (chunk: Buffer) => this.keep(chunk));
  }

  canStartOver(): boolean {
    return this.copy !== undefined;
  }

  /** The body from its first byte: what has been copied, then what the caller has yet to send. */
  open(): Readable {
    this.closeOutlet();
    // undici destroys the stream that it is given, and reports the error itself.
    this.outlet = new PassThrough().on('error', () => {});
    if (this.copy && this.copiedBytes > 0)
      this.outlet.write(this.copy.subarray(0, this.copiedBytes));
    return this.request.pipe(this.outlet);
  }

  dropCopy(): void {
    this.allowance.freeBytes += this.copy?.length ?? 0;
    this.copy = undefined;
  }

  /** Reads the rest into nothing: many callers look for a reply only when they have sent it all. */
  end(): void {
    this.dropCopy();
    this.closeOutlet();
    this.request.resume();
  }

  private closeOutlet(): void {
    if (!this.outlet) return;
    this.request.unpipe(this.outlet);
    this.outlet.destroy();
  }

  private keep(chunk: Buffer): void {
    this.makeRoom(this.copiedBytes + chunk.length);
    if (this.copy) this.copiedBytes += chunk.copy(this.copy, this.copiedBytes);
  }

  /** Grows the copy, or gives it up if it may not grow. */
  private makeRoom(neededBytes: number): void {
    const { copy, allowance } = this;
    if (!copy || neededBytes <= copy.length) return;
    const mostBytes = Math.min(allowance.eachBytes, copy.length + allowance.freeBytes);
    if (neededBytes > mostBytes) return this.dropCopy();

    this.copy = Buffer.allocUnsafe(Math.min(Math.max(neededBytes, 2 * copy.length), mostBytes));
    copy.copy(this.copy, 0, 0, this.copiedBytes);
    allowance.freeBytes -= this.copy.length - copy.length;
  }
}
