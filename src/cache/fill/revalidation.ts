// What an origin's answer means for the copy that is held.
import { HttpError } from '../../base/errors.ts';
import {
  conditionalHeaders,
  fieldOf,
  freshen,
  type HeaderMap,
  isAboutTheNetwork,
  isMissing,
  isRateLimit,
  isRedirect,
  parseHttpUrl,
  saysHtml,
} from '../../http/index.ts';
import { type Origin, type OriginResponse, RefusedRedirectError } from '../../origin/index.ts';
import type { Head } from '../../store/index.ts';
import { lacksOwnHeaders } from '../judge.ts';
import type { PartRequest } from '../part-request.ts';
import { inspect } from './inspect.ts';
import { askOrigin } from './origin-response.ts';

export type Failure = 'unreachable' | 'server-error';

/** The origin answered, but with a failure that a stale copy may stand in for. */
export class OutageError extends HttpError {
  constructor(
    readonly failure: Failure,
    message: string,
  ) {
    super(502, message);
  }
}

/** Undefined for an error that is no outage. */
export function failureOf(error: unknown): Failure | undefined {
  if (error instanceof OutageError) return error.failure;
  const isOutage = error instanceof HttpError && error.status >= 500;
  return isOutage || error instanceof RefusedRedirectError ? 'unreachable' : undefined;
}

/** Undefined for an answer that is the origin's word on the URL. */
export async function failureIn(
  origin: Origin,
  wanted: PartRequest,
  response: OriginResponse,
  stale: Head,
): Promise<Failure | undefined> {
  const { status, headers } = response;
  if (isRateLimit(response) || isAboutTheNetwork(status)) return 'unreachable';
  const { policy } = wanted.request;
  if (status >= 500) return policy.content ? 'unreachable' : 'server-error';
  if (!policy.content && !policy.kind) return undefined;
  // With a login, a refusal is more likely the origin's own than a filter's.
  if (status === 403 && saysHtml(headers) && !wanted.isPrivate) return 'unreachable';
  const isNewRedirect = isRedirect(status) && headers.location !== stale.headers.location;
  return isNewRedirect && (await leadsToPortal(origin, wanted, response))
    ? 'unreachable'
    : undefined;
}

/** A mirror keeps a file's name. Any other redirect is followed once, to see what is there. */
async function leadsToPortal(
  origin: Origin,
  wanted: PartRequest,
  { headers }: OriginResponse,
): Promise<boolean> {
  const { request } = wanted;
  const nameOf = (url?: URL): string | undefined => url?.pathname.split('/').filter(Boolean).at(-1);
  const target = parseHttpUrl(fieldOf(headers, 'location') ?? '', request.url);
  if (!target || nameOf(target) === nameOf(new URL(request.url))) return false;
  const policy = { ...request.policy, followRedirects: true };
  try {
    const response = await askOrigin(origin, wanted, {}, { policy, impatient: true });
    const { body, impostor } = await inspect(origin, request, response);
    body.close();
    return impostor !== undefined || isAboutTheNetwork(response.status);
  } catch (error) {
    return failureOf(error) !== undefined;
  }
}

/** An error page's date and ETag are its own, and say nothing of the file that may have come since. */
export function conditionsFor(stale: Head, { request }: PartRequest): HeaderMap {
  const isOfFile = stale.status === 200 || !(request.policy.kind || request.policy.content);
  return isOfFile ? conditionalHeaders(stale) : {};
}

/** The held copy's headers from now on, if the answer to a GET shows that it is still current. */
export function confirmedByGet(
  stale: Head,
  { request }: PartRequest,
  { status, headers, redirected }: OriginResponse,
): HeaderMap | undefined {
  const isKnown = request.policy.kind || request.policy.content || stale.viaSignedLink;
  // A server says 304 to any later date, so a copy with a wrong one would stay for ever. And behind
  // a redirect, the date may have been held against another file altogether.
  const modified = headers['last-modified'];
  const isSameDate = modified
    ? modified === stale.headers['last-modified']
    : redirected?.url === stale.mirror;
  const isOtherFile = isKnown && !stale.headers.etag && !isSameDate;
  const isSameRefusal =
    isKnown &&
    status === stale.status &&
    (isMissing(status) || (isRedirect(status) && headers.location === stale.headers.location));
  return (status === 304 && !isOtherFile) || isSameRefusal
    ? freshen(stale.headers, headers)
    : undefined;
}

export function isCheckedByHead(stale: Head, { request }: PartRequest): boolean {
  const canTell = request.policy.checksByHead && versionField(stale) !== undefined;
  return stale.status === 200 && (canTell || lacksOwnHeaders(stale));
}

function versionField({ headers }: Head): string | undefined {
  return ['docker-content-digest', 'etag'].find((name) => headers[name]);
}

/** Like `confirmedByGet`. */
export function confirmedByHead(
  stale: Head,
  { request }: PartRequest,
  response: OriginResponse,
): HeaderMap | undefined {
  const { status, headers, length = stale.length } = response;
  const isSameSize = status === 200 && length === stale.length;
  if (lacksOwnHeaders(stale)) {
    if (status === 200 && saysHtml(headers) && response.length !== stale.length)
      throw new OutageError('unreachable', 'a web page came in place of the file');
    // A client that pushes would take the copy for proof that the registry has the blob.
    if (request.policy.anonymousBearer && (status === 401 || isMissing(status))) return undefined;
    const { 'content-encoding': _, ...own } = headers;
    // The digest vouches for the bytes whatever the origin makes of a HEAD.
    return { ...stale.headers, ...(isSameSize ? own : { date: new Date().toUTCString() }) };
  }
  const name = versionField(stale);
  const isSame = isSameSize && name && headers[name] === stale.headers[name];
  return isSame ? freshen(stale.headers, headers) : undefined;
}
