// HTTP/1.1 to origins. node:http's client took a fifth of the time of a miss.
import type { Readable } from 'node:stream';
import type { Signal } from '../../base/async/cancellation.ts';
import {
  authorityOf,
  endToEndHeaders,
  fieldOf,
  type HeaderMap,
  parseHttpDate,
  type ResponseHead,
  requestFieldLine,
} from '../../http/index.ts';
import type { Dialer } from '../connect/dialer.ts';
import type { Path } from '../connect/router.ts';
import type { OriginResponse } from '../types.ts';
import { type Connection, ConnectionPool } from './connections.ts';
import { Exchange } from './exchange.ts';
import { upload } from './upload.ts';

/** One request to one URL. */
export interface Hop {
  method: string;
  url: URL;
  headers: HeaderMap;
  body?: Readable;
  signal?: Signal;
  /** Called as each chunk of the body is sent. */
  onUpload?(): void;
}

export function authorised(hop: Hop, authorization: string | undefined): Hop {
  return authorization ? { ...hop, headers: { ...hop.headers, authorization } } : hop;
}

export function isRepeatable({ method, body }: Hop): boolean {
  return !body && (method === 'GET' || method === 'HEAD');
}

/** Servers want to be told that these have no body. */
const USUALLY_WITH_BODY = ['POST', 'PUT', 'PATCH'];

/** Sends single requests: no redirects, tokens or back-off. */
export class Transport {
  private readonly pool: ConnectionPool;

  constructor(
    dialer: Dialer,
    private readonly timeoutMs: number,
    readonly totals = { requests: 0, bytes: 0 },
  ) {
    this.pool = new ConnectionPool(dialer);
  }

  async send(hop: Hop, path: Path): Promise<OriginResponse> {
    const { method, signal } = hop;
    const head = headOf(hop, path);
    const who = authorityOf(path);
    const route = `${who} ${path.secure} ${path.restricted} ${path.proxy !== undefined}`;
    // What cannot be sent twice must not risk a connection that the origin has already closed.
    const isPooled = isRepeatable(hop);
    const onReusable = (connection: Connection): void =>
      isPooled ? this.pool.give(connection) : connection.socket.destroySoon();
    const { timeoutMs, onBytes } = this;
    for (;;) {
      signal?.throwIfAborted();
      const exchange = new Exchange({ method, who, timeoutMs, onBytes, onReusable });
      const begin = (connection: Connection): void =>
        exchange.occupy(connection)
          ? this.write(hop, head, connection, exchange)
          : onReusable(connection);
      const reused = isPooled ? this.pool.take(route) : undefined;
      if (reused) begin(reused);
      else {
        this.pool
          .open(path, route)
          .then(begin)
          .catch((error: unknown) => exchange.fail(error));
      }
      const hangUp = (): void => exchange.fail(signal?.reason);
      signal?.addEventListener('abort', hangUp);
      try {
        return describe(await exchange.head(), path, exchange);
      } catch (error) {
        if (!reused || !exchange.wasUnheard) throw error;
      } finally {
        signal?.removeEventListener('abort', hangUp);
      }
    }
  }

  private readonly onBytes = (count: number): void => {
    this.totals.bytes += count;
  };

  private write(hop: Hop, head: string, { socket }: Connection, exchange: Exchange): void {
    this.totals.requests++;
    socket.write(head, 'latin1');
    if (!hop.body) return;
    const onChunk = (): void => {
      hop.onUpload?.();
      exchange.onUpload();
    };
    upload({ body: hop.body, isChunked: isChunked(hop), onChunk }, socket, exchange);
  }
}

function isChunked({ body, headers }: Hop): boolean {
  return body !== undefined && headers['content-length'] === undefined;
}

function headOf(hop: Hop, path: Path): string {
  const { method, url, body } = hop;
  const proxy = path.secure ? undefined : path.proxy;
  const headers: HeaderMap = proxy ? { ...hop.headers, ...proxy.headers } : hop.headers;
  const target = (proxy ? url.origin : '') + url.pathname + url.search;
  let head = `${method} ${target} HTTP/1.1\r\nhost: ${url.host}\r\n`;
  for (const name in headers) {
    const value = headers[name];
    const isOwn = name === 'host' || name === 'connection' || name === 'transfer-encoding';
    if (value !== undefined && !isOwn) head += requestFieldLine(name, value);
  }
  if (isChunked(hop)) head += 'Transfer-Encoding: chunked\r\n';
  else if (!body && headers['content-length'] === undefined && USUALLY_WITH_BODY.includes(method))
    head += 'Content-Length: 0\r\n';
  return `${head}Connection: ${isRepeatable(hop) ? 'keep-alive' : 'close'}\r\n\r\n`;
}

function describe(head: ResponseHead, { restricted }: Path, body: Exchange): OriginResponse {
  const { status, statusText, endsAtClose } = head;
  // Alt-Svc would send a client round this agent, or send its other requests to that origin.
  const headers = endToEndHeaders(head.headers, (name) => name === 'alt-svc');
  // RFC 9110 §6.6.1.
  if (parseHttpDate(fieldOf(headers, 'date')) === undefined)
    headers.date = new Date().toUTCString();
  const length = status === 204 || status === 304 ? 0 : head.declaredLength;
  return { status, statusText, headers, length, endsAtClose, restricted, body };
}
