import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { Cancellation } from '../../base/async/cancellation.ts';
import { HttpError } from '../../base/errors.ts';
import { RequestParser, type Resource } from '../../http/index.ts';
import {
  GATEWAY_HALF_CLOSED_MS,
  GATEWAY_HEAD_TIMEOUT_MS,
  GATEWAY_MAX_PIPELINED,
  GATEWAY_PIPELINE_LOOKAHEAD,
  GATEWAY_STEPS_AT_ONCE,
} from '../limits.ts';
import { HttpRequest, UNREADABLE } from './request.ts';
import { type Carrier, HttpResponse } from './response.ts';
import { breakOff, closeGently, LENT_DATA } from './sockets.ts';

/** Neither may throw. */
export interface Service {
  /** Must end the response, break the connection off or have it handed over. */
  serve(request: HttpRequest, response: HttpResponse): void;
  /** Undefined for a request that must not start before its turn. */
  fetchAhead(request: HttpRequest): Promise<Resource> | undefined;
}

/**
 * HTTP/1.1 on one client's socket. A request is served once the response before it has left the
 * process, so a client that does not read gets nothing piled up. Of those that wait, the next few
 * are fetched ahead, to hide the origin's round trips.
 */
export class Connection implements Carrier {
  writes = 0;
  private readonly parser = new RequestParser();
  private readonly departure = new Cancellation();
  private readonly waiting: HttpRequest[] = [];
  private current: HttpResponse | undefined;
  /** The request that was read last. Any body that is arriving is this one's. */
  private newest: HttpRequest | undefined;
  private isUploadFull = false;
  private isAdvancing = false;
  /** Nothing more that the client sends is a request. */
  private isInputOver = false;
  private isOver = false;
  private headTimer: NodeJS.Timeout | undefined;
  private halfClosedTimer: NodeJS.Timeout | undefined;

  /** With a `refusal`, that is the answer to its first request. */
  constructor(
    private readonly socket: Socket,
    private readonly service: Service,
    timeoutMs: number,
    private readonly refusal?: HttpError,
  ) {
    socket
      .setTimeout(timeoutMs)
      .on('data', this.onData)
      .on(LENT_DATA, this.onData)
      .on('end', this.onEnd)
      .on('timeout', this.onQuiet)
      .on('error', () => undefined)
      .on('close', () => this.onClose());
    this.awaitHead();
  }

  get isBusy(): boolean {
    return this.current !== undefined;
  }

  get isHoldingUp(): boolean {
    return this.waiting.length > 0 || this.parser.unreadBytes > 0;
  }

  onSent(): void {
    const request = this.current?.request;
    this.current = undefined;
    if (request === this.newest && this.parser.isInBody) request?.body?.destroy();
    if (request?.keepAlive) this.advance();
    else this.hangUp(request?.refusal !== undefined);
  }

  handOver(): Buffer {
    this.stopReading();
    this.current = undefined;
    return Buffer.from(this.parser.take(this.parser.unreadBytes));
  }

  private readonly onData = (data: Buffer): void => {
    this.parser.push(data);
    this.advance();
    this.parser.copyUnread();
  };

  /**
   * A client that has left looks like one that has only finished sending, until something is
   * written to it. So it is served for as long as it does not have to be kept waiting.
   */
  private readonly onEnd = (): void => {
    const { socket } = this;
    this.advance();
    if (this.isOver) return;
    let { writes } = this;
    this.halfClosedTimer = setInterval(() => {
      if (this.writes === writes && socket.writableLength === 0) breakOff(socket);
      writes = this.writes;
    }, GATEWAY_HALF_CLOSED_MS);
  };

  /** A quiet connection is the client's fault only if it is the client's turn to read or send. */
  private readonly onQuiet = (): void => {
    const { socket, current } = this;
    const owesBody = current?.request === this.newest && this.parser.isInBody;
    if (socket.writableLength > 0 || owesBody) breakOff(socket);
    else if (!current) socket.destroy();
  };

  private onClose(): void {
    this.stopReading();
    if (this.current?.isEnded === false || this.waiting.length > 0) this.departure.cancel();
    if (this.parser.isInBody) this.failUpload(new HttpError(400, 'the upload was cut short'));
    this.current?.close('lost');
    for (const { early } of this.waiting.splice(0))
      early?.then((resource) => resource.close()).catch(() => undefined);
  }

  /** Does all that can be done now, and then sees to what it must wait for. */
  private advance(): void {
    if (this.isAdvancing) return;
    this.isAdvancing = true;
    let steps = 0;
    while (!this.isOver && this.socket.writable && this.step()) {
      if (++steps === GATEWAY_STEPS_AT_ONCE) return void this.letOthersIn();
    }
    this.isAdvancing = false;
    if (this.isOver || !this.socket.writable) return;
    const { socket, parser, current } = this;
    if (parser.unreadBytes > 0 && !this.wantsInput()) socket.pause();
    else if (socket.readableFlowing === false) socket.resume();
    if (socket.readableEnded) {
      if (!current) this.hangUp(false);
      else if (parser.isInBody && this.wantsInput()) breakOff(socket);
    } else if (!current && !parser.isInBody && parser.unreadBytes > 0) this.awaitHead();
  }

  private letOthersIn(): void {
    this.socket.pause();
    setImmediate(() => {
      this.isAdvancing = false;
      this.advance();
    });
  }

  /** False if there was nothing to do. */
  private step(): boolean {
    const next = this.current ? undefined : this.waiting.shift();
    if (next) {
      this.start(next);
      this.fetchAhead(this.waiting[GATEWAY_PIPELINE_LOOKAHEAD - 1]);
      return true;
    }
    if (this.parser.unreadBytes === 0 || !this.wantsInput()) return false;
    const { isInBody } = this.parser;
    try {
      return isInBody ? this.readUpload() : this.readRequest();
    } catch (error) {
      if (isInBody) this.failUpload(error as HttpError);
      else this.refuseNext(error as HttpError);
      return true;
    }
  }

  private wantsInput(): boolean {
    if (this.isInputOver) return false;
    if (!this.parser.isInBody) return this.newest?.keepAlive !== false && !this.current?.isEnded;
    const upload = this.newest?.body;
    return upload !== undefined && (upload.destroyed || !this.isUploadFull);
  }

  private readRequest(): boolean {
    const head = this.parser.readHead();
    if (!head) return false;
    if (this.waiting.length >= GATEWAY_MAX_PIPELINED)
      throw new HttpError(429, `at most ${GATEWAY_MAX_PIPELINED} requests can be pipelined`);
    this.accept(new HttpRequest(head, this.socket, this.departure, this.refusal));
    return true;
  }

  private refuseNext(refusal: HttpError): void {
    this.isInputOver = true;
    this.accept(new HttpRequest(UNREADABLE, this.socket, this.departure, refusal));
  }

  private accept(request: HttpRequest): void {
    clearTimeout(this.headTimer);
    this.headTimer = undefined;
    this.newest = request;
    if (!this.current) this.start(request);
    else if (this.waiting.push(request) <= GATEWAY_PIPELINE_LOOKAHEAD) this.fetchAhead(request);
  }

  private fetchAhead(request: HttpRequest | undefined): void {
    if (!request || request.refusal) return;
    request.early = this.service.fetchAhead(request);
    // A failure is reported when the request's turn comes.
    request.early?.catch(() => undefined);
  }

  private start(request: HttpRequest): void {
    if (request.bodyLength !== 0 && !request.refusal) this.openUpload(request);
    this.current = new HttpResponse(request, this);
    this.service.serve(request, this.current);
  }

  private openUpload(request: HttpRequest): void {
    const read = (): void => {
      this.isUploadFull = false;
      this.advance();
    };
    this.isUploadFull = false;
    request.body = new Readable({ read }).on('error', () => undefined);
    if (request.headers.expect !== undefined && !request.isHttp10)
      this.socket.write('HTTP/1.1 100 Continue\r\n\r\n');
  }

  private readUpload(): boolean {
    const upload = this.newest?.body;
    const piece = this.parser.readBody();
    if (upload?.destroyed === false) {
      if (piece && !upload.push(Buffer.from(piece))) this.isUploadFull = true;
      if (!this.parser.isInBody) upload.push(null);
    }
    return piece !== undefined || !this.parser.isInBody;
  }

  private failUpload(error: HttpError): void {
    this.isInputOver = true;
    if (!this.newest) return;
    this.newest.keepAlive = false;
    this.newest.body?.destroy(error);
    if (!this.current) this.hangUp(true);
  }

  private awaitHead(): void {
    this.headTimer ??= setTimeout(() => {
      this.refuseNext(new HttpError(408, 'the request took too long to arrive'));
    }, GATEWAY_HEAD_TIMEOUT_MS);
  }

  private hangUp(isRefused: boolean): void {
    const { socket, parser } = this;
    if (this.isOver) return;
    this.stopReading();
    if (isRefused || parser.isInBody || parser.unreadBytes > 0) closeGently(socket);
    else socket.destroySoon();
  }

  private stopReading(): void {
    this.isOver = true;
    clearTimeout(this.headTimer);
    clearInterval(this.halfClosedTimer);
    this.socket
      .pause()
      .off('data', this.onData)
      .off(LENT_DATA, this.onData)
      .off('end', this.onEnd)
      .off('timeout', this.onQuiet);
  }
}
