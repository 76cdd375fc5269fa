import { bodyOf } from '../../src/base/bytes/body.ts';
import { HttpError } from '../../src/base/errors.ts';
import { countBytes } from '../../src/cache/index.ts';
import type { Context } from '../../src/context.ts';
import { deliver, type HttpRequest, type HttpResponse } from '../../src/gateway/index.ts';
import {
  forwardedHeaders,
  type HeaderMap,
  type Outcome,
  parseRange,
  type Resource,
  viaEntry,
} from '../../src/http/index.ts';
import type { DeviceReport, Journal } from '../devices/journal.ts';
import { OTA_PATIENCE_MS } from '../limits.ts';
import type { FirmwareParts } from '../types.ts';
import { distinguishing, type Lookup, OTA_ROOT, type OtaFile, type OtaFiles } from './files.ts';
import { alreadyRuns, describeVersion, deviceHeader } from './image.ts';
import { showHttp } from './manifest.ts';
import { keyOf, withoutQuery } from './marks.ts';
import type { Shelf } from './shelf.ts';
import type { Download, Step, Version } from './starts.ts';

const MEDIA_TYPES = {
  image: 'application/octet-stream',
  manifest: 'application/json',
  checksum: 'text/plain',
};

interface RouteParts extends Pick<FirmwareParts, 'holdings' | 'traffic'> {
  files: OtaFiles;
  shelf: Shelf;
  journal: Journal;
}

/** A range that no If-Range ties to a version. */
interface BareRange {
  isFromStart: boolean;
  /** Its last byte, unless it runs to the end of the file. */
  last: number | undefined;
}

interface Exchange {
  request: HttpRequest;
  response: HttpResponse;
  headers: HeaderMap;
  download: Download;
  range: BareRange | undefined;
}

/** `/ota/NAME/PATH`, in the one shape that every microcontroller's client accepts. */
export class OtaRoute {
  constructor(
    private readonly context: Context,
    private readonly parts: RouteParts,
  ) {}

  async serve(request: HttpRequest, response: HttpResponse): Promise<void> {
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      response.setHeader('allow', 'GET, HEAD');
      throw new HttpError(405, 'firmware is fetched with GET or HEAD');
    }
    const headers = forwardedHeaders(request.headers, viaEntry(this.context.identity.id));
    const client = keyOf(addressOf(request), distinguishing(headers));
    const download = { client, file: keyOf(request.url) };
    const exchange = { request, response, headers, download, range: bareRangeOf(request) };
    await this.parts.holdings.whenCaughtUp();
    const found = await this.choose(exchange);
    if ('image' in found) return this.send(exchange, found);
    const outcome: Outcome = { tier: 'origin', forward: 'request', forwardStatus: found.status };
    const fields = { ...found.headers, 'cache-control': 'no-store' };
    return this.deliver(exchange, resourceOf(found.status, fields, found.text, outcome));
  }

  /** The version that the download began with; else the current one, from its first byte. */
  private async choose(exchange: Exchange): Promise<Lookup> {
    const { request, response, headers, download, range } = exchange;
    const { files, journal } = this.parts;
    const begun = (current?: string): Version => {
      const now = performance.now();
      if (!range) return 'any';
      if (range.isFromStart) return journal.starts.announced(download, now);
      return journal.starts.continued(download, range.last !== undefined, current, now);
    };
    const known = begun();
    const target = request.url;
    const held =
      typeof known === 'object' && known.isOwn && (await files.held(target, known.sha256));
    if (held) return held;

    const found = await files.find(target, headers);
    if (!('image' in found) || !range || range.isFromStart) return found;
    const version = begun(found.image.sha256);
    if (version === 'any' || (version !== 'unknown' && version.sha256 === found.image.sha256)) {
      return found;
    }
    // A device that reads in ranges would append a whole file to what it has. Only a 416 makes it
    // forget its offset.
    if (range.last !== undefined) {
      journal.starts.noteRefusal(download, found.image.sha256, performance.now());
      response.setHeader('content-range', `bytes */${found.image.bytes.length}`);
      throw new HttpError(416, 'the file has changed since this download began; start it again');
    }
    exchange.range = undefined;
    request.headers = { ...request.headers, range: undefined };
    return found;
  }

  private async send(exchange: Exchange, file: OtaFile): Promise<void> {
    const { request, response } = exchange;
    const { image, kind, outcome } = file;
    const fields = {
      'content-type': MEDIA_TYPES[kind],
      // A cache between here and the devices would not know them apart.
      'cache-control': 'private, no-cache',
      etag: `"${image.sha256}"`,
      'x-md5': image.md5,
    };
    if (kind === 'image' && alreadyRuns(request.headers, image)) {
      void this.parts.journal.tell({ sighting: reportOf(request, file, 'current') });
      return this.deliver(exchange, resourceOf(304, fields, image.bytes, outcome));
    }
    if (request.socket.destroyed) return;
    this.untilSent(exchange, this.parts.shelf.hold(image));
    if (kind === 'image') await this.record(exchange, file);
    await this.deliver(exchange, resourceOf(200, fields, image.bytes, outcome));
    // What had to be read or fetched for this request has been counted there.
    if (outcome.tier !== 'ram' && outcome.tier !== 'collapsed') return;
    this.parts.traffic.requests[outcome.tier]++;
    if (request.method === 'HEAD' || response.statusCode >= 300) return;
    const sent = Math.min(image.bytes.length, response.length ?? 0);
    countBytes(this.parts.traffic, outcome.tier, sent, 'ota');
  }

  /** Waits longer than usual for the device, and calls `release` when it has all or has gone. */
  private untilSent({ request: { socket }, response }: Exchange, release: () => void): void {
    const usualMs = this.context.config.clients.timeout;
    if (usualMs > 0) socket.setTimeout(Math.max(usualMs, OTA_PATIENCE_MS));
    response.onClose(() => {
      socket.setTimeout(usualMs);
      release();
    });
  }

  /** The group hears of a download before its first byte, so that it knows if this agent dies. */
  private async record(
    { request, response, download, range }: Exchange,
    file: OtaFile,
  ): Promise<void> {
    const { journal } = this.parts;
    const { sha256, bytes } = file.image;
    const start = { ...download, sha256 };
    if (request.method === 'HEAD') return journal.starts.noteHead(start, performance.now());
    const reachesEnd = (range?.last ?? bytes.length) >= bytes.length - 1;
    const step = stepOf(range, reachesEnd);
    journal.starts.note(start, performance.now(), step);
    response.onClose((isSent) => {
      const isComplete = response.statusCode === 200 || (response.statusCode === 206 && reachesEnd);
      if (isSent && isComplete) {
        void journal.tell({ sighting: reportOf(request, file, 'sent') });
      }
    });
    if (step !== 'whole' && step !== 'first-range') return;
    const isConditional = request.headers['if-none-match'] !== undefined;
    await journal.tell({
      start,
      sighting: isConditional ? undefined : reportOf(request, file, 'started'),
    });
  }

  private async deliver({ request, response }: Exchange, resource: Resource): Promise<void> {
    return deliver(request, response, resource, this.context.identity.name);
  }
}

function bareRangeOf({ method, headers }: HttpRequest): BareRange | undefined {
  if (method !== 'GET' || !headers.range || headers['if-range'] !== undefined) return undefined;
  const [only, second] = parseRange(headers.range) ?? [];
  if (!only) return undefined;
  const last = only.first === undefined ? undefined : only.last;
  return { isFromStart: only.first === 0 && !second, last };
}

function stepOf(range: BareRange | undefined, reachesEnd: boolean): Step {
  if (!range || range.isFromStart) return reachesEnd ? 'whole' : 'first-range';
  return reachesEnd ? 'last-range' : 'range';
}

function addressOf({ socket }: HttpRequest): string {
  return (socket.remoteAddress ?? '').replace(/^::ffff:/, '');
}

function reportOf(request: HttpRequest, file: OtaFile, state: DeviceReport['state']): DeviceReport {
  const address = addressOf(request);
  return {
    device: deviceHeader(request.headers, 'sta-mac') ?? address,
    address,
    // A query may hold a secret.
    name: showHttp(withoutQuery(request.url)).slice(OTA_ROOT.length),
    version: describeVersion(file),
    sha256: file.image.sha256,
    state,
  };
}

function resourceOf(status: number, headers: HeaderMap, bytes: Buffer, outcome: Outcome): Resource {
  return {
    status,
    headers,
    length: bytes.length,
    outcome,
    bytes,
    seekable: true,
    open: (start, end) => bodyOf(bytes.subarray(start, end)),
    close: () => undefined,
  };
}
