// The origin of `cdn://` items: it fetches a file or a piece of one, and gives it as a whole item.
import * as v from 'valibot';
import type { Signal } from '../../base/async/cancellation.ts';
import { type Body, bodyOf } from '../../base/bytes/body.ts';
import { HttpError } from '../../base/errors.ts';
import {
  fieldOf,
  type HeaderMap,
  isRedirect,
  PortalError,
  parseHttpUrl,
  type Span,
} from '../../http/index.ts';
import type { Origin, OriginRequest, OriginResponse } from '../../origin/index.ts';
import { GRAIN_BYTES, REDIRECTS_MAX } from '../limits.ts';
import type { KnownHosts } from '../list/hosts.ts';
import type { Uplink } from '../uplink.ts';
import { isLastingFile, isSameFileElsewhere, isWebPage, keptHeaders } from './keeping.ts';
import { formatLabel, isSameFile, isWhole, type Label, parseLabel, versionOf } from './label.ts';
import { isPayload, namesItsContent } from './naming.ts';

export const orderSchema = v.object({
  /** As the client asked for it. */
  url: v.string(),
  /** For a file's entry: the bytes to begin with. Absent for all of them. */
  span: v.optional(v.object({ start: v.number(), end: v.number() })),
  /** For a slice: the label that it is to have. */
  label: v.optional(v.string()),
  /** Whether the asker's config lets it reach that host even on a private address. */
  configured: v.boolean(),
  resolver: v.optional(v.object({ host: v.string(), port: v.number() })),
});

/** A request's `policy.cdn`, which goes to whichever member fetches. */
export type Order = v.InferOutput<typeof orderSchema>;

/** The answer for a piece of a version that the origin no longer has, or cannot send in pieces. */
export const VERSION_GONE = 412;

interface Answer extends OriginResponse {
  /** Set if it may be kept. */
  label?: Label;
}

export class Fetcher {
  constructor(
    private readonly uplink: Uplink,
    private readonly origin: Pick<Origin, 'notePortal'>,
    private readonly hosts: () => KnownHosts | undefined,
  ) {}

  async fetch(request: OriginRequest): Promise<OriginResponse> {
    const order = v.parse(orderSchema, request.policy.cdn);
    this.uplink.resolveBy(order.resolver);
    const resumed = request.resumes ? parseLabel(request.headers['if-range']) : undefined;
    if (resumed) return this.resume(request, order, resumed);
    const label = parseLabel(order.label);
    if (!label) return asItem(await this.begin(request, order));
    const answer = await this.more(request, order, label, label);
    if (answer.status !== 200 || !answer.label || isWhole(label)) return asItem(answer);
    return versionGone(answer);
  }

  /** A range may lie beyond the file's end, and an empty file has none. */
  private async begin(request: OriginRequest, order: Order): Promise<Answer> {
    let { span } = order;
    for (;;) {
      const answer = await this.ask(request, order, span);
      if (answer.status !== 416 || !span) return answer;
      answer.body.close();
      span = span.start > 0 ? { start: 0, end: GRAIN_BYTES } : undefined;
    }
  }

  /** Bytes of a known version, under the label that is already in use for it. */
  private async more(
    request: OriginRequest,
    order: Order,
    label: Label,
    span: Span,
  ): Promise<Answer> {
    const answer = await this.ask(request, order, span);
    if (!answer.label) return answer.status === 416 ? versionGone(answer) : answer;
    const isNamed = namesItsContent(new URL(order.url).pathname);
    const isSame = isSameFile(label.version, answer.label.version, isNamed);
    return isSame ? { ...answer, label } : versionGone(answer);
  }

  /** The cache wants a segment of an item, or the rest of a broken one, and will keep what it gets. */
  private async resume(request: OriginRequest, order: Order, label: Label): Promise<Answer> {
    const [first = 0, last = 0] = `${request.headers.range}`.match(/\d+/g)?.map(Number) ?? [];
    const span = { start: label.start + first, end: label.start + last + 1 };
    const answer = await this.more(request, order, label, span);
    if (answer.status === VERSION_GONE) return answer;
    if (!answer.label) {
      // Passed on as it is, one client's expired link would make the cache drop the file for all.
      answer.body.close();
      const { host } = new URL(order.url);
      throw new HttpError(502, `${host} answered ${answer.status} for a part of the cached file`);
    }
    if (answer.status === 200) return isWhole(label) ? asItem(answer) : versionGone(answer);
    const item = asItem(answer);
    const range = `bytes ${first}-${last}/${label.end - label.start}`;
    return { ...item, status: 206, headers: { ...item.headers, 'content-range': range } };
  }

  private async ask(request: OriginRequest, order: Order, span?: Span): Promise<Answer> {
    const url = new URL(order.url);
    const { response, host } = await this.follow(request, order, span);
    const { status, headers } = response;
    const sent = spanIn(response, span);
    if (!sent) return response;
    const { start, body } = await withStart(response.body, request.signal);
    const fileStart = sent.start === 0 ? start : undefined;
    const isPage = isWebPage(url.pathname, headers, fileStart);
    if (isPage && (isPayload(url.pathname) || order.label)) {
      body.close();
      this.origin.notePortal(order.url, response);
      throw new PortalError(url.host);
    }
    if (isPage || response.endsAtClose || !isLastingFile(url.pathname, headers, fileStart))
      return { ...response, body };
    const label = {
      start: sent.start,
      end: sent.end,
      version: versionOf(host, headers, sent.total),
    };
    const ranges = span && { 'accept-ranges': status === 206 ? 'bytes' : 'none' };
    const length = status === 206 ? sent.end - sent.start : response.length;
    return { ...response, body, label, length, headers: { ...headers, ...ranges } };
  }

  /** Follows redirects within the service. Any other is the answer, and the client's to follow. */
  private async follow(
    request: OriginRequest,
    order: Order,
    span: Span | undefined,
  ): Promise<{ response: OriginResponse; host: string }> {
    const { signal, headers: asked } = request;
    const headers: HeaderMap = { accept: '*/*', 'accept-encoding': 'identity' };
    if (asked['user-agent']) headers['user-agent'] = asked['user-agent'];
    if (span) headers.range = `bytes=${span.start}-${span.end - 1}`;
    const common = { method: 'GET', headers, policy: {}, signal, publicOnly: !order.configured };
    const first = new URL(order.url);
    for (let url = first, count = 0; count <= REDIRECTS_MAX; count++) {
      const response = await this.uplink.fetch({ ...common, url: url.href });
      const location = isRedirect(response.status) && fieldOf(response.headers, 'location');
      const target = location ? parseHttpUrl(location, url) : undefined;
      if (!target) return { response, host: url.host };
      const hosts = this.hosts();
      const [from, to] = [first, target].map(({ hostname }) => hosts?.find(hostname)?.space);
      if (from && (from !== to || !isSameFileElsewhere(first, target))) {
        response.headers.location = target.href;
        return { response, host: url.host };
      }
      response.body.close();
      // The member that asked has the list, and will fetch the file itself.
      if (!from) throw new HttpError(502, `this agent has no list to judge ${target.host} by`);
      url = target;
    }
    throw new HttpError(502, `${first.host} redirected more than ${REDIRECTS_MAX} times`);
  }
}

/** The bytes that a response carries, if it is the whole file or just the range that was asked for. */
function spanIn(
  { status, headers, length = Infinity }: OriginResponse,
  asked: Span | undefined,
): (Span & { total: number }) | undefined {
  if (status === 200) return { start: 0, end: length, total: length };
  const match = /^bytes (\d+)-(\d+)\/(\d+)$/.exec(`${headers['content-range']}`);
  if (status !== 206 || !asked || !match) return undefined;
  const [start, end, total] = [Number(match[1]), Number(match[2]) + 1, Number(match[3])];
  const isAsked = start === asked.start && end === Math.min(asked.end, total) && start < end;
  return isAsked && [end - start, Infinity].includes(length) ? { start, end, total } : undefined;
}

/** The body's first chunk, and a body that begins with it again. */
async function withStart(body: Body, signal?: Signal): Promise<{ start: Buffer; body: Body }> {
  const close = (): void => body.close();
  signal?.addEventListener('abort', close);
  try {
    let unread = await body.read();
    const start = unread ?? Buffer.alloc(0);
    const read = async (): Promise<Buffer | undefined> => {
      const chunk = unread;
      unread = undefined;
      return chunk ?? body.read();
    };
    return { start, body: { read, close } };
  } catch (error) {
    close();
    throw error;
  } finally {
    signal?.removeEventListener('abort', close);
  }
}

/** Only the list makes a host reachable under a `cdn://` name, so no item is `restricted`. */
function asItem({ label, ...response }: Answer): OriginResponse {
  if (!label) {
    const { etag, ...headers } = response.headers;
    if (etag && !parseLabel(etag)) headers.etag = etag;
    return { ...response, restricted: false, headers: { ...headers, 'cache-control': 'no-store' } };
  }
  const headers = { ...keptHeaders(response.headers), etag: formatLabel(label) };
  return { ...response, status: 200, statusText: 'OK', restricted: false, headers };
}

function versionGone({ body }: Answer): Answer {
  body.close();
  const empty = { length: 0, body: bodyOf(Buffer.alloc(0)) };
  return { status: VERSION_GONE, statusText: '', headers: {}, restricted: false, ...empty };
}
