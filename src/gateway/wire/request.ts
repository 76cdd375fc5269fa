import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import type { Signal } from '../../base/async/cancellation.ts';
import type { HttpError } from '../../base/errors.ts';
import type { RequestHead, RequestHeaders, Resource } from '../../http/index.ts';

/** What stands in for a request that could not be read. */
export const UNREADABLE: RequestHead = {
  method: 'GET',
  url: '',
  isHttp10: false,
  headers: {},
  bodyLength: 0,
  keepAlive: false,
};

export class HttpRequest implements RequestHead {
  readonly method: string;
  url: string;
  readonly isHttp10: boolean;
  headers: RequestHeaders;
  readonly bodyLength: number | 'chunked';
  keepAlive: boolean;
  /** Its upload, if it has one. What is unread when the response has been sent is thrown away. */
  body: Readable | undefined;
  /** Its answer, if that was fetched while it waited its turn. */
  early: Promise<Resource> | undefined;

  /** A request with a `refusal` gets that as its answer, and is its connection's last. */
  constructor(
    head: RequestHead,
    readonly socket: Socket,
    /** Its signal is aborted if the client leaves while an answer is owed. */
    readonly departure: { readonly signal: Signal },
    readonly refusal: HttpError | undefined,
  ) {
    this.method = head.method;
    this.url = head.url;
    this.isHttp10 = head.isHttp10;
    this.headers = head.headers;
    this.bodyLength = head.bodyLength;
    this.keepAlive = head.keepAlive && !refusal;
  }
}
