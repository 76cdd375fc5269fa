import { within } from '../../base/async/deadline.ts';
import { bodyOf, collect } from '../../base/bytes/body.ts';
import { HttpError, messageOf } from '../../base/errors.ts';
import {
  type CacheRequest,
  type HeaderMap,
  isAboutTheNetwork,
  isCredentialField,
  isRateLimit,
  type Resource,
  type UrlPolicy,
} from '../../http/index.ts';
import type { Origin } from '../../origin/index.ts';
import { SOURCE_DOCUMENT_MAX_BYTES, SOURCE_INDEX_WAIT_MS } from '../limits.ts';
import { header, type SourceCache, without } from './source.ts';

const CLIENT_CONDITIONS = ['range', 'if-range', 'if-none-match', 'if-modified-since'];

/** A request for another file of the same repository, on behalf of the same client. */
export function sibling(request: CacheRequest, url: string, policy: UrlPolicy): CacheRequest {
  const kept = Object.entries(request.headers).filter(
    ([name]) => name === 'user-agent' || name === 'via' || isCredentialField(name),
  );
  return { url, headers: Object.fromEntries(kept), policy };
}

/** Whatever answer the group holds, however old. Never asks the origin. */
export function getHeldAnswer(
  cache: Pick<SourceCache, 'get'>,
  request: CacheRequest,
): Promise<Resource | undefined> {
  const headers = { ...request.headers, 'cache-control': 'only-if-cached' };
  const policy: UrlPolicy = { ...request.policy, kind: 'immutable' };
  return cache.get({ ...request, headers, policy }).catch(() => undefined);
}

/** The same, if it is a 200. */
export async function getHeld(
  cache: Pick<SourceCache, 'get'>,
  request: CacheRequest,
): Promise<Resource | undefined> {
  const held = await getHeldAnswer(cache, request);
  return held && ifOk(held);
}

/** The answer; or, if that is slow or an outage, a copy that was fetched for another request. */
export async function orHeld(
  asking: Promise<Resource>,
  findHeld: () => Promise<Resource | undefined>,
): Promise<Resource> {
  const answer = await within(SOURCE_INDEX_WAIT_MS, asking).catch(() => undefined);
  if (answer && !isOutage(answer)) return answer;
  const held = await findHeld();
  if (!held) return asking;
  asking.then((unused) => unused.close()).catch(() => undefined);
  return asStandIn(held);
}

export function asStandIn(held: Resource): Resource {
  return { ...held, outcome: { ...held.outcome, detail: 'stale-if-error' } };
}

/** The origin's own answer to a HEAD, past the cache. It needs no closing. */
export async function askHead(origin: Origin, request: CacheRequest): Promise<Resource> {
  const headers = without(request.headers, CLIENT_CONDITIONS);
  const answer = await askPastCache(origin, { ...request, headers }, 'HEAD');
  answer.close();
  return { ...answer, open: () => bodyOf(Buffer.alloc(0)), close: () => undefined };
}

/** The origin's own answer, with the client's conditions and range. Nothing of it is kept. */
export async function askPastCache(
  origin: Origin,
  request: CacheRequest,
  method: string,
): Promise<Resource> {
  const response = await origin.fetch({ ...request, method, impatient: true });
  const { status, length, restricted, body } = response;
  return {
    status,
    headers: response.headers,
    length,
    outcome: { tier: 'origin', forward: 'bypass', forwardStatus: status },
    provenance: { generation: `${method} ${status}`, restricted, private: false },
    seekable: false,
    open: () => body,
    close: () => body.close(),
  };
}

/** An answer that says nothing of the file. */
export function isOutage(resource: Resource): boolean {
  return resource.status >= 500 || isRateLimit(resource) || isAboutTheNetwork(resource.status);
}

/** Closes anything but a 200. */
export function ifOk(resource: Resource): Resource | undefined {
  if (resource.status === 200) return resource;
  resource.close();
  return undefined;
}

/** Reads a small document whole. The result can be sent as the original could. */
export async function inMemory(resource: Resource): Promise<Resource & { bytes: Buffer }> {
  try {
    return withBytes(resource, await collect(resource.open(), SOURCE_DOCUMENT_MAX_BYTES));
  } catch (error) {
    throw error instanceof HttpError ? error : new HttpError(502, messageOf(error));
  }
}

export function withBytes(
  head: Pick<Resource, 'status' | 'headers' | 'outcome' | 'ageSeconds' | 'provenance'>,
  bytes: Buffer,
): Resource & { bytes: Buffer } {
  const { status, headers, outcome, ageSeconds, provenance } = head;
  const open: Resource['open'] = (start, end) => bodyOf(bytes.subarray(start, end));
  const body = { bytes, length: bytes.length, seekable: true, open, close: () => undefined };
  return { status, headers, outcome, ageSeconds, provenance, ...body };
}

export function withHeaders(resource: Resource, headers: HeaderMap): Resource {
  const { status, statusText, length, ageSeconds, outcome, provenance, bytes, seekable } = resource;
  const open: Resource['open'] = (start, end) => resource.open(start, end);
  const { countSent } = resource;
  const body = { length, bytes, countSent, seekable, open, close: () => resource.close() };
  return { status, statusText, headers, ageSeconds, outcome, provenance, ...body };
}

export function isJson(resource: Resource): boolean {
  return /[/+]json\s*(;|$)/i.test(header(resource.headers, 'content-type'));
}

/** Call on a signed index just fetched: the detached signature held for the old one is now wrong. */
export async function dropOldSignature(
  cache: SourceCache,
  index: Resource,
  url: string,
): Promise<void> {
  const { forward, forwardStatus } = index.outcome;
  const wasReplaced = (forward === 'stale' || forward === 'request') && forwardStatus === 200;
  if (wasReplaced) await cache.invalidate(url).catch(() => undefined);
}
