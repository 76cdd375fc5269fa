import * as v from 'valibot';
import { type Body, bodyOf, collect } from '../../base/bytes/body.ts';
import { fieldOf, type HeaderMap } from '../../http/index.ts';
import type { OriginRequest, OriginResponse } from '../../origin/index.ts';
import { IMAGE_MANIFEST_MAX_BYTES } from '../limits.ts';

const imageManifest = v.object({
  mediaType: v.optional(v.pipe(v.string(), v.regex(/^application\/vnd\.[\w.+-]+\+json$/))),
  manifests: v.optional(v.unknown()),
});

/** The bytes that the cache asks for: all, or one range. */
export function spanIn({ headers }: OriginRequest, length: number): { start: number; end: number } {
  const [, first, last] = /^bytes=(\d+)-(\d+)$/.exec(fieldOf(headers, 'range') ?? '') ?? [];
  if (first === undefined) return { start: 0, end: length };
  return { start: Math.min(Number(first), length), end: Math.min(Number(last) + 1, length) };
}

/**
 * Checked bytes in the shape of an origin's answer. No header is a friend's, as none could be
 * checked. With no Date among them, the cache asks the origin for the real ones when it can.
 */
export async function standInResponse(
  request: OriginRequest,
  { site, length, body }: { site: string; length: number; body: Body },
  restricted: boolean,
): Promise<OriginResponse> {
  const { start, end } = spanIn(request, length);
  const headers: HeaderMap = {
    'content-type': 'application/octet-stream',
    'accept-ranges': 'bytes',
  };
  // The cache names its own copy here, which has this digest and so these bytes.
  const validator = fieldOf(request.headers, 'if-range');
  if (validator) headers[validator.startsWith('"') ? 'etag' : 'last-modified'] = validator;
  const response = {
    status: 200,
    statusText: 'OK',
    headers,
    length: end - start,
    restricted,
    site,
    body,
  };
  if (start === end && length > 0) {
    headers['content-range'] = `bytes */${length}`;
    return { ...response, status: 416, statusText: 'Range Not Satisfiable' };
  }
  if (end - start < length) {
    headers['content-range'] = `bytes ${start}-${end - 1}/${length}`;
    return { ...response, status: 206, statusText: 'Partial Content' };
  }
  if (!/\/manifests\/sha\d+:\w+$/.test(request.url) || length > IMAGE_MANIFEST_MAX_BYTES)
    return response;
  const bytes = await collect(body, length);
  headers['content-type'] = manifestTypeOf(bytes);
  headers['docker-content-digest'] = request.fromAnyone ?? '';
  return { ...response, body: bodyOf(bytes) };
}

/** Container clients go by a manifest's type, which its own bytes give. */
function manifestTypeOf(bytes: Buffer): string {
  try {
    const { mediaType, manifests } = v.parse(imageManifest, JSON.parse(bytes.toString()));
    return mediaType ?? `application/vnd.oci.image.${manifests ? 'index' : 'manifest'}.v1+json`;
  } catch {
    return 'application/octet-stream';
  }
}
