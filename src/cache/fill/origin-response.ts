// What the cache sends to an origin, and what it makes of the answer.
import { randomUUID } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import {
  acceptsHtml,
  fieldOf,
  type HeaderMap,
  headersWithout,
  isSignedLink,
  type Stored,
  type Supply,
  strongValidator,
} from '../../http/index.ts';
import type { Origin, OriginRequest, OriginResponse } from '../../origin/index.ts';
import { type Head, hashOf } from '../../store/index.ts';
import type { PartRequest } from '../part-request.ts';
import { asPublished } from './inspect.ts';

const CLIENT_ONLY = /^(range|if-(range|match|none-match|modified-since|unmodified-since))$/;
const isClientOnly = (name: string): boolean => CLIENT_ONLY.test(name);

/** A request on the cache's own behalf: without the client's conditions and range, and with `own`. */
export async function askOrigin(
  origin: Origin,
  wanted: PartRequest,
  own: HeaderMap,
  manner: Partial<OriginRequest> = {},
): Promise<OriginResponse> {
  const { request, configured } = wanted;
  const { url, policy, pace, signal, supply } = request;
  if (supply) return supplied(supply);
  const headers = Object.assign(headersWithout(request.headers, isClientOnly), own);
  // A digest is of the file, not of some encoding of it.
  if (policy.digest) headers['accept-encoding'] = 'identity';
  const response = await origin.fetch({
    method: 'GET',
    url,
    headers,
    policy,
    signal,
    publicOnly: !configured,
    impatient: policy.tentative,
    followsOnlyTo: (target) => isDownloadLink(wanted, target),
    ...manner,
    fromAnyone: wanted.isPrivate ? undefined : manner.fromAnyone,
  });
  if (policy.digest && response.status === 206 && response.headers['content-encoding']) {
    // A range of the encoding is no range of the file.
    response.body.close();
    if (own.range) return askOrigin(origin, wanted, {}, manner);
  }
  const read = async (): Promise<Buffer | undefined> => {
    const chunk = await response.body.read();
    await pace?.(chunk?.length ?? 0);
    return chunk;
  };
  const paced = pace
    ? { ...response, body: { read, close: () => response.body.close() } }
    : response;
  return manner.method === 'HEAD' || !policy.digest ? paced : asPublished(request, paced);
}

export function supplied({ from, status, headers, length, open }: Supply): OriginResponse {
  const statusText = STATUS_CODES[status] ?? '';
  const dated = { ...headers, date: new Date().toUTCString() };
  return { status, statusText, headers: dated, length, restricted: from.restricted, body: open() };
}

/** Whether a redirect on a plain route is followed, so that the file is kept under its stable URL. */
function isDownloadLink({ request, isPrivate }: PartRequest, target: URL): boolean {
  const { policy, headers, url } = request;
  if (policy.followRedirects === false) return false;
  // A browser, or a client with a login, may be on its way through a site's sign-in pages.
  const isBrowser = acceptsHtml(headers);
  if (!policy.content) return !isBrowser && !isPrivate && isSignedLink(target.href);
  return isBrowser ? isSignedLink(target.href) : mayBeSigned(target.href, url);
}

/** Signatures have many spellings, but all are a query that the stable URL does not have. */
function mayBeSigned(link: string, stableUrl: string): boolean {
  const { search } = new URL(link);
  return search !== '' && search !== new URL(stableUrl).search;
}

/**
 * What storage says of caching is about its signed link, so the redirect's word counts. A `no-store`
 * there is about the link too.
 */
export function underStableUrl(url: string, response: OriginResponse): OriginResponse & Stored {
  const { redirected, status } = response;
  if (!redirected || status >= 400 || !mayBeSigned(redirected.url, url)) return response;
  const { expires: _, age: __, 'cdn-cache-control': ___, ...headers } = response.headers;
  const given = fieldOf(redirected.firstHeaders, 'cache-control') ?? 'no-cache';
  headers['cache-control'] = given.replace(/no-store/gi, 'no-cache');
  return { ...response, headers, viaSignedLink: true };
}

export interface Span {
  start: number;
  end: number;
  total: number;
}

/** The bytes that a 206 carries, if it says so properly. */
export function spanOf({ status, headers, length }: OriginResponse): Span | undefined {
  const match = /^bytes (\d+)-(\d+)\/(\d+)$/.exec(String(headers['content-range']));
  if (status !== 206 || !match) return undefined;
  const span = { start: Number(match[1]), end: Number(match[2]) + 1, total: Number(match[3]) };
  const isSound = span.start < span.end && span.end <= span.total;
  return isSound && (length ?? span.end - span.start) === span.end - span.start ? span : undefined;
}

/** A date says nothing of how the body was compressed, so an encoded body needs an ETag. */
export function validatorOf(headers: HeaderMap): string | undefined {
  const validator = strongValidator(headers);
  return headers['content-encoding'] && validator !== headers.etag ? undefined : validator;
}

export function randomName(): string {
  return randomUUID();
}

/** Agents that fetch the same version name it alike, and so can use each other's segments. */
export function generationOf(
  id: string,
  head: Pick<Head, 'digest' | 'validator' | 'length' | 'selection' | 'private' | 'headers'>,
): string {
  if (head.digest) return head.private ? hashOf(`${id} ${head.digest}`) : head.digest;
  if (!head.validator) return randomName();
  const { etag, 'content-encoding': encoding } = head.headers;
  return hashOf(JSON.stringify([id, head.selection, head.validator, head.length, etag, encoding]));
}

/** Whether a range of this generation can be asked for, and recognised when it comes. */
export function isRangeable(head: Head, { policy }: PartRequest['request']): boolean {
  if (head.status !== 200 || head.length === undefined) return false;
  return head.validator !== undefined || (head.digest !== undefined && policy.kind === 'immutable');
}

/** Whether a 200 or 206 has the bytes of this head, as far as its headers can show. */
export function isSameGeneration(head: Head, response: OriginResponse): boolean {
  const total = response.status === 206 ? spanOf(response)?.total : response.length;
  if (response.status === 206 ? total === undefined : response.status !== head.status) return false;
  if (total !== undefined && head.length !== undefined && total !== head.length) return false;
  if (head.digest && !head.validator) return true;
  const { etag, 'last-modified': modified, 'content-encoding': encoding } = response.headers;
  if (encoding !== head.headers['content-encoding']) return false;
  // Even a weak ETag tells versions apart that share a date.
  if (etag && head.headers.etag && etag !== head.headers.etag) return false;
  return head.validator === undefined || head.validator === etag || head.validator === modified;
}

/** Asks for more of a known generation. No client could follow a redirect in mid-body, so we do. */
export function askOriginAgain(
  origin: Origin,
  wanted: PartRequest,
  { validator, mirror, digest }: Head,
  span?: { start: number; end: number },
): Promise<OriginResponse> {
  const own: HeaderMap = {};
  if (span) own.range = `bytes=${span.start}-${span.end - 1}`;
  if (span && validator) own['if-range'] = validator;
  // Mirrors share bytes but not ETags, so a file stays with the one that it began at.
  const given = wanted.request.policy;
  const policy = { ...given, followRedirects: true, mirror: mirror ?? given.mirror };
  const manner = { policy, resumes: true, impatient: false, fromAnyone: digest };
  return askOrigin(origin, wanted, own, manner);
}
