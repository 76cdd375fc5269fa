import {
  Agent,
  type ClientRequest,
  type ClientRequestArgs,
  request as httpRequest,
  type IncomingMessage,
} from 'node:http';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { garbageCounter } from '../../base/bytes/garbage.ts';
import { codeOf, HttpError } from '../../base/errors.ts';
import {
  authorityOf,
  endToEndHeaders,
  fieldOf,
  type HeaderMap,
  parseHttpDate,
} from '../../http/index.ts';
import { describeFailure, silence } from '../failures.ts';
import { ORIGIN_IDLE_MS, ORIGIN_MAX_HEAD_BYTES, ORIGIN_MAX_IDLE_SOCKETS } from '../limits.ts';
import { ResponseBody } from '../response-body.ts';
import type { OriginResponse } from '../types.ts';
import type { Dialer } from './dialer.ts';
import type { Path } from './router.ts';

/** One request to one URL. */
export interface Hop {
  method: string;
  url: URL;
  headers: HeaderMap;
  body?: Readable;
  signal?: AbortSignal;
  /** Called as each chunk of the body is sent. */
  onUpload?(): void;
}

export function authorised(hop: Hop, authorization: string | undefined): Hop {
  return authorization ? { ...hop, headers: { ...hop.headers, authorization } } : hop;
}

type PoolOptions = ClientRequestArgs & { way: Path };

/** Kept-alive connections, pooled by what the guard judged as well as by host. */
class Pool extends Agent {
  constructor(
    private readonly dialer: Dialer,
    keepAlive: boolean,
  ) {
    super({ keepAlive, maxFreeSockets: ORIGIN_MAX_IDLE_SOCKETS, timeout: ORIGIN_IDLE_MS });
  }

  override getName({ way }: PoolOptions): string {
    return `${authorityOf(way)} ${way.secure} ${way.restricted} ${way.proxy !== undefined}`;
  }

  override createConnection(
    { way }: PoolOptions,
    done?: (error: Error | null, socket: Socket) => void,
  ): undefined {
    this.dialer
      .forRequests(way)
      .then((socket) => done?.(null, socket), done as (error: Error) => void);
  }
}

export function isRepeatable({ method, body }: Hop): boolean {
  return !body && (method === 'GET' || method === 'HEAD');
}

/** Sends single requests: no redirects, tokens or back-off. */
export class Transport {
  private readonly countGarbage = garbageCounter();
  private readonly reused: Pool;
  /** What cannot be sent twice must not risk a connection that the origin has already closed. */
  private readonly fresh: Pool;

  constructor(
    dialer: Dialer,
    private readonly timeoutMs: number,
    readonly totals = { requests: 0, bytes: 0 },
  ) {
    this.reused = new Pool(dialer, true);
    this.fresh = new Pool(dialer, false);
  }

  async send(hop: Hop, path: Path): Promise<OriginResponse> {
    for (;;) {
      hop.signal?.throwIfAborted();
      const request = this.createRequest(hop, path);
      const hangUp = (): void => void request.destroy(hop.signal?.reason);
      hop.signal?.addEventListener('abort', hangUp);
      try {
        return await this.exchange(request, hop, path);
      } catch (error) {
        const wasDead =
          request.reusedSocket && ['ECONNRESET', 'EPIPE'].includes(codeOf(error) ?? '');
        if (!wasDead) throw describeFailure(authorityOf(path), error);
      } finally {
        hop.signal?.removeEventListener('abort', hangUp);
      }
    }
  }

  private createRequest(hop: Hop, path: Path): ClientRequest {
    const { url } = hop;
    const proxy = path.secure ? undefined : path.proxy;
    const options: PoolOptions = {
      agent: isRepeatable(hop) ? this.reused : this.fresh,
      way: path,
      method: hop.method,
      path: (proxy ? url.origin : '') + url.pathname + url.search,
      headers: { ...hop.headers, ...proxy?.headers, host: url.host },
      maxHeaderSize: ORIGIN_MAX_HEAD_BYTES,
    };
    return httpRequest(options);
  }

  private exchange(request: ClientRequest, hop: Hop, path: Path): Promise<OriginResponse> {
    const who = authorityOf(path);
    return new Promise((resolve, reject) => {
      let timer: NodeJS.Timeout | undefined;
      let isAnswered = false;
      request.on('socket', () => {
        this.totals.requests++;
        timer = setTimeout(() => request.destroy(silence(who, this.timeoutMs)), this.timeoutMs);
        if (hop.onUpload) hop.body?.on('data', hop.onUpload);
        hop.body?.on('data', () => timer?.refresh()).pipe(request);
      });
      request.on('response', (message) => {
        clearTimeout(timer);
        timer = undefined;
        isAnswered = true;
        resolve(this.describe(request, message, path));
      });
      request.on('error', reject).on('close', () => {
        clearTimeout(timer);
        // An origin may answer before the upload is over; its sender must not be left blocked.
        hop.body?.unpipe(request).resume();
        if (!isAnswered)
          reject(new HttpError(502, `${who} closed the connection without an answer`));
      });
      if (!hop.body) return void request.end();
      const abandon = (): void =>
        void request.destroy(new HttpError(400, 'the upload was cut short'));
      if (hop.body.destroyed) abandon();
      hop.body.once('close', () => hop.body?.readableEnded || abandon());
    });
  }

  private describe(request: ClientRequest, message: IncomingMessage, path: Path): OriginResponse {
    const { statusCode: status = 502, statusMessage: statusText = '' } = message;
    // Alt-Svc would send a client round this agent, or send its other requests to that origin.
    const headers = endToEndHeaders(message.headers, (name) => name === 'alt-svc');
    // RFC 9110 §6.6.1.
    if (parseHttpDate(fieldOf(headers, 'date')) === undefined)
      headers.date = new Date().toUTCString();
    const hasContent = status !== 204 && status !== 304;
    const declared = message.headers['content-length'];
    const body = new ResponseBody(request, message, {
      who: authorityOf(path),
      timeoutMs: this.timeoutMs,
      expected: hasContent && request.method !== 'HEAD',
      onBytes: (count) => {
        this.totals.bytes += count;
        this.countGarbage(count);
      },
    });
    const length = !hasContent ? 0 : declared === undefined ? undefined : Number(declared);
    const endsAtClose = length === undefined && message.headers['transfer-encoding'] === undefined;
    return { status, statusText, headers, length, endsAtClose, restricted: path.restricted, body };
  }
}
