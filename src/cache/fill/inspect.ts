// What the first bytes of an origin's body show: a portal's page, or an encoding nobody asked for.
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { type Body, bodyOfStream, copiesOf } from '../../base/bytes/body.ts';
import {
  type CacheRequest,
  gunzipStart,
  impostorIn,
  needsLongerStart,
  PortalError,
} from '../../http/index.ts';
import type { Origin, OriginResponse } from '../../origin/index.ts';
import { hasDigest } from '../digest.ts';
import { PAGE_MAX_BYTES } from '../limits.ts';

/** gzip, xz, zstd, bzip2, zip, ar and rpm. */
const ARCHIVE_START = /^(1f8b|fd377a|28b52ffd|425a68|504b0304|213c6172|edabeedb)/;
/** A name that may be a gzip file's own: with such an ending, or with none. */
const MAY_BE_GZIP = /(\.(t?gz|apk|db|files|crate)|\/[^./]*)$/;

/** The body's start, and a body that begins with it again. */
async function withStart(
  { policy, signal }: CacheRequest,
  { body, headers }: OriginResponse,
  atLeast = 0,
): Promise<{ start: Buffer; body: Body }> {
  const close = (): void => body.close();
  let start = Buffer.alloc(0);
  signal?.addEventListener('abort', close);
  try {
    for (let chunk = await body.read(); chunk; chunk = await body.read()) {
      start = Buffer.concat([start, chunk]);
      if (start.length >= atLeast && !needsLongerStart(policy, headers, start)) break;
    }
  } catch (error) {
    close();
    throw error;
  } finally {
    signal?.removeEventListener('abort', close);
  }
  let isUnread = start.length > 0;
  const read = async (): Promise<Buffer | undefined> => {
    if (!isUnread) return body.read();
    isUnread = false;
    return start;
  };
  return { start, body: { read, close } };
}

/** Rejects for a page in the place of a file. Anything less certain is named, and is not to be kept. */
export async function inspect<Response extends OriginResponse>(
  origin: Origin,
  request: CacheRequest,
  response: Response,
): Promise<Response & { impostor?: string }> {
  const { url, policy, supply } = request;
  const isFromStart =
    response.status === 200 || `${response.headers['content-range']}`.startsWith('bytes 0-');
  if (!policy.content || !isFromStart || supply) return response;
  const { start, body } = await withStart(request, response);
  const impostor = impostorIn(request, response.headers, start);
  if (impostor !== 'web-page' || policy.content === 'download')
    return { ...response, body, impostor };
  if (policy.digest) {
    // A repository may hold web pages too, and then the digest tells.
    const whole = await withStart(request, { ...response, body }, PAGE_MAX_BYTES);
    const isPart = whole.start.length >= PAGE_MAX_BYTES || response.status !== 200;
    if (isPart || hasDigest(whole.start, policy.digest)) return { ...response, body: whole.body };
  }
  body.close();
  // A site may well show its own sign-in page to someone who has not logged in.
  if (!policy.tentative) origin.notePortal(url, response);
  throw new PortalError(new URL(url).host);
}

/**
 * The file that a digest is of. Object stores send it in the encoding that it was uploaded in,
 * whatever was asked for, while some servers only label a gzip file as encoded.
 */
export async function asPublished(
  request: CacheRequest,
  response: OriginResponse,
): Promise<OriginResponse> {
  const { 'content-encoding': encoding, etag, 'accept-ranges': _, ...headers } = response.headers;
  if (!request.policy.digest || response.status !== 200 || encoding !== 'gzip') return response;
  const { start, body } = await withStart(request, response);
  const inner = gunzipStart(start)?.toString('hex', 0, 4);
  const mayBeGzip = MAY_BE_GZIP.test(new URL(request.url).pathname);
  if (inner === undefined || (mayBeGzip && !ARCHIVE_START.test(inner)))
    return { ...response, body };
  const encoded = Readable.from(copiesOf(body), { highWaterMark: 1 });
  // A failure reaches whoever reads the result.
  const decoded = bodyOfStream(pipeline(encoded, createGunzip(), () => body.close()));
  if (etag) headers.etag = `W/${`${etag}`.replace(/^W\//, '')}`;
  return { ...response, headers, length: undefined, body: decoded };
}
