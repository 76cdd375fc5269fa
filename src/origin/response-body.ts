import type { ClientRequest, IncomingMessage } from 'node:http';
import type { Body } from '../base/bytes/body.ts';
import { codeOf, HttpError } from '../base/errors.ts';
import { describeFailure, silence } from './failures.ts';

interface Options {
  who: string;
  timeoutMs: number;
  /** False after HEAD, 204 and 304, whatever the origin sends next. */
  expected: boolean;
  onBytes(count: number): void;
}

/** An origin's body. The silence timer runs only while a read waits, so a slow reader is no fault. */
export class ResponseBody implements Body {
  private failure: HttpError | undefined;
  private closed = false;
  private wake: (() => void) | undefined;

  constructor(
    request: ClientRequest,
    private readonly message: IncomingMessage,
    private readonly options: Options,
  ) {
    if (!options.expected) {
      this.close();
      return;
    }
    message.on('readable', this.onActivity).on('end', this.onActivity);
    message.on('error', (error) => this.fail(error));
    // Only the request hears of bytes past the declared length, or of a reset that ends a body
    // which has no framing: the message looks complete in both cases.
    request.on('error', (error) => {
      const { 'content-length': length, 'transfer-encoding': coding } = message.headers;
      if (length !== undefined && codeOf(error)?.startsWith('HPE_')) {
        this.fail(
          new HttpError(502, `${options.who} sent more than the ${length} bytes it declared`),
        );
      } else if (length === undefined && coding === undefined) this.fail(error);
    });
  }

  async read(): Promise<Buffer | undefined> {
    while (this.options.expected) {
      if (this.failure) throw this.failure;
      if (this.closed)
        throw new HttpError(502, `the transfer from ${this.options.who} was given up`);
      const chunk: Buffer | null = this.message.read();
      if (chunk) {
        this.options.onBytes(chunk.length);
        return chunk;
      }
      if (this.message.complete) break;
      await this.activity();
    }
    return undefined;
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.message.off('readable', this.onActivity);
    // Draining what has all arrived frees the connection for the next request.
    if (this.message.complete || !this.options.expected) this.message.resume();
    else this.message.destroy();
    this.wake?.();
  }

  private readonly onActivity = (): void => this.wake?.();

  private fail(error: unknown): void {
    this.failure ??= describeFailure(this.options.who, error);
    this.close();
  }

  private activity(): Promise<void> {
    const { who, timeoutMs } = this.options;
    return new Promise((resolve) => {
      const timer = setTimeout(() => this.fail(silence(who, timeoutMs)), timeoutMs);
      this.wake = (): void => {
        this.wake = undefined;
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
