// Getting an item's entry from the origin: a first fetch, or a revalidation.
import {
  type CacheRequest,
  type HeaderMap,
  initialAgeSeconds,
  isHead,
  isMissing,
  lifetimeSeconds,
  mayServeStale,
  type Outcome,
  PortalError,
  type Stored,
  storedHeaders,
  varySelection,
  whyNotStorable,
} from '../../http/index.ts';
import type { Origin, OriginResponse } from '../../origin/index.ts';
import {
  ageSecondsOf,
  type Head,
  type LogMark,
  overBytes,
  overStream,
  type Part,
  partLength,
  SEGMENT_BYTES,
  type Store,
} from '../../store/index.ts';
import { isCheckable, verified } from '../digest.ts';
import { checkFor } from '../judge.ts';
import type { PartRequest } from '../part-request.ts';
import type { RemoteParts } from '../peers/remote-parts.ts';
import type { Downloads } from './downloads.ts';
import type { Obtained } from './fill.ts';
import type { Fills } from './fills.ts';
import { inspect } from './inspect.ts';
import {
  askOrigin,
  generationOf,
  isRangeable,
  randomName,
  spanOf,
  underStableUrl,
  validatorOf,
} from './origin-response.ts';
import {
  conditionsFor,
  confirmedByGet,
  confirmedByHead,
  type Failure,
  failureIn,
  isCheckedByHead,
  OutageError,
} from './revalidation.ts';

export interface FetchParts {
  origin: Origin;
  store: Store;
  fills: Fills;
  downloads: Downloads;
  remote: RemoteParts;
}

/** The entry that a fetch replaces. Only one with the wanted bytes can be revalidated. */
export interface Previous {
  head: Head;
  isRevalidatable: boolean;
}

interface Fetched {
  response: OriginResponse & Stored & { impostor?: string };
  bornAt: number;
  seen: LogMark;
  outcome: Outcome;
}

export async function fetchEntry(
  parts: FetchParts,
  wanted: PartRequest,
  previous: Previous | undefined,
): Promise<Obtained> {
  const { request } = wanted;
  const stale = previous?.isRevalidatable ? previous.head : undefined;
  if (stale && isCheckedByHead(stale, wanted)) {
    const checked = await ask(parts, wanted, stale, {}, 'HEAD');
    checked.response.body.close();
    const headers = confirmedByHead(stale, wanted, checked.response);
    if (headers) return revalidate(parts, wanted, stale, checked, headers);
  }
  // For a range, the segment that it starts in tells as much as the whole file would.
  const first = Math.floor((request.firstByte ?? 0) / SEGMENT_BYTES);
  const range: HeaderMap = wantsRange(request)
    ? { range: `bytes=${first * SEGMENT_BYTES}-${(first + 1) * SEGMENT_BYTES - 1}` }
    : {};
  const conditions = stale && conditionsFor(stale, wanted);
  let fetched = await ask(parts, wanted, stale, { ...conditions, ...range });
  const headers = stale && confirmedByGet(stale, wanted, fetched.response);
  if (headers) return revalidate(parts, wanted, stale, fetched, headers);
  if (stale && fetched.response.status === 304) {
    fetched.response.body.close();
    fetched = await ask(parts, wanted, stale, range);
  }

  const response = await inspect(parts.origin, request, fetched.response);
  const { status, impostor } = response;
  if (impostor && mayStandIn(parts, wanted, stale, 'unreachable')) {
    response.body.close();
    parts.origin.notePortal(request.url, response);
    throw new PortalError(new URL(request.url).host);
  }
  const part = takeResponse(parts, wanted, { ...fetched, response }, previous?.head, first);
  if (previous && !impostor && (status < 400 || isMissing(status))) {
    // Other copies of the old version would otherwise be served until they expire.
    if (!part || part.uncacheable) parts.store.drop(wanted.id);
    if (!wanted.isPrivate) void parts.remote.dropInGroup([wanted.id], part?.head.generation);
  }
  return part;
}

/** A HEAD asks for the whole file: the GET that follows it then finds the response still open. */
function wantsRange(request: CacheRequest): boolean {
  return request.firstByte !== undefined && !isHead(request);
}

function mayStandIn(
  { store }: FetchParts,
  { request }: PartRequest,
  stale: Head | undefined,
  failure: Failure,
): boolean {
  return !!stale && mayServeStale(request, stale, ageSecondsOf(stale, store.clock.now()), failure);
}

/** Rejects if the answer is an outage, and the stale copy may stand in. */
async function ask(
  parts: FetchParts,
  wanted: PartRequest,
  stale: Head | undefined,
  own: HeaderMap,
  method = 'GET',
): Promise<Fetched> {
  const { origin, store } = parts;
  const { url, supply, policy } = wanted.request;
  const seen = supply?.from.seen ?? store.purges.mark;
  const sentAt = store.clock.now();
  const impatient = policy.tentative || mayStandIn(parts, wanted, stale, 'unreachable');
  const response = underStableUrl(url, await askOrigin(origin, wanted, own, { method, impatient }));
  const now = store.clock.now();
  const failure = stale && (await failureIn(origin, wanted, response, stale));
  // Some registries serve a GET but fail a HEAD.
  const isHeadAlone = method === 'HEAD' && response.status === 501;
  if (failure && !isHeadAlone && mayStandIn(parts, wanted, stale, failure)) {
    response.body.close();
    throw new OutageError(failure, `${new URL(url).host} answered ${response.status}`);
  }
  const age = initialAgeSeconds(response.headers, (now - sentAt) / 1000, Date.now());
  const forward = whyForwarded(parts, wanted, stale);
  const outcome: Outcome = { tier: 'origin', forward, forwardStatus: response.status };
  return { response, bornAt: now - 1000 * age, seen, outcome };
}

function whyForwarded(
  parts: FetchParts,
  wanted: PartRequest,
  stale: Head | undefined,
): Outcome['forward'] {
  if (!stale) return wanted.isVariant ? 'vary-miss' : 'uri-miss';
  const lifetime = lifetimeSeconds(stale, wanted.request.policy);
  return ageSecondsOf(stale, parts.store.clock.now()) < lifetime ? 'request' : 'stale';
}

async function revalidate(
  parts: FetchParts,
  { id, request }: PartRequest,
  stale: Head,
  { response, bornAt, outcome }: Fetched,
  confirmed: HeaderMap,
): Promise<Obtained> {
  await response.body.read().catch(() => undefined);
  response.body.close();
  const headers = storedHeaders(confirmed);
  const selection = varySelection(headers, request.headers);
  await parts.store.amend(id, stale.generation, { headers, selection, bornAt, outdated: false });
  return { revalidated: outcome, ownHeaders: cookiesOf(response) };
}

/** Undefined if it is neither storable nor what the client asked for. */
function takeResponse(
  parts: FetchParts,
  wanted: PartRequest,
  fetched: Fetched,
  previous: Head | undefined,
  first: number,
): Part | undefined {
  const { response, outcome } = fetched;
  const { request } = wanted;
  const head = headOf(wanted, fetched, previous);
  const detail =
    response.impostor ?? whyNotStorable(request, { ...head, headers: response.headers });
  const isOurRange = wantsRange(request) && [206, 416].includes(response.status);
  if (isOurRange && (detail || !isWantedSegment(head, wanted, response, first))) {
    response.body.close();
    return undefined;
  }
  const common = { outcome, live: true, joinedFetch: true, ownHeaders: cookiesOf(response) };
  if (detail) {
    const whole = { ...head, headers: response.headers, split: false };
    const passed = { head: whole, length: head.length, outcome: { ...outcome, detail } };
    return { ...common, ...passed, uncacheable: true, ...overStream(response.body) };
  }
  if (!head.split && head.length !== undefined) {
    return { ...common, head, length: head.length, ...overStream(response.body) };
  }
  const fed = { ...head, feeder: parts.remote.self };
  holdOpen(parts, wanted.id, fed, response, isOurRange ? first : undefined);
  const firstSegment = fed.split ? undefined : parts.downloads.take(fed.generation, 0);
  const access = firstSegment ? overStream(firstSegment) : overBytes(Buffer.alloc(0));
  return { ...common, head: fed, length: partLength({ head: fed }), ...access };
}

function headOf(
  wanted: PartRequest,
  { response, bornAt, seen }: Fetched,
  previous: Head | undefined,
): Head {
  const { url, policy, supply } = wanted.request;
  const span = wantsRange(wanted.request) ? spanOf(response) : undefined;
  const { 'content-range': _, ...withoutRange } = response.headers;
  const headers = storedHeaders(span ? withoutRange : response.headers);
  const status = span ? 200 : response.status;
  const length = span ? span.total : response.length;
  const isFile = status === 200 && policy.digest && isCheckable(policy.digest, length);
  const facts = {
    headers,
    length,
    validator: status === 200 ? validatorOf(headers) : undefined,
    digest: isFile ? policy.digest : undefined,
    selection: varySelection(headers, wanted.request.headers),
    private: wanted.isPrivate,
  };
  return {
    ...facts,
    url,
    status,
    statusText: span ? 'OK' : response.statusText,
    generation: generationOf(wanted.id, facts),
    split: length !== 0 && (facts.digest !== undefined || (length ?? 0) > SEGMENT_BYTES),
    lineage: previous?.lineage ?? randomName(),
    restricted: response.restricted,
    bornAt,
    seen,
    supersedes: previous && true,
    checkedAs: checkFor(wanted.request),
    ...(response.viaSignedLink && { viaSignedLink: true }),
    ...(response.redirected && !response.viaSignedLink && { mirror: response.redirected.url }),
    ...(supply && { madeFrom: supply.from.generation }),
  };
}

function isWantedSegment(
  head: Head,
  wanted: PartRequest,
  response: OriginResponse,
  index: number,
): boolean {
  const span = spanOf(response);
  const start = index * SEGMENT_BYTES;
  if (span?.start !== start || span.end !== Math.min(span.total, start + SEGMENT_BYTES)) {
    return false;
  }
  return span.total <= SEGMENT_BYTES || isRangeable(head, wanted.request);
}

/** `only` is the one segment that a 206 carries. */
function holdOpen(
  parts: FetchParts,
  id: string,
  head: Head,
  response: OriginResponse,
  only: number | undefined,
): void {
  const { digest, generation, length } = head;
  const segments = Math.ceil((length ?? Infinity) / SEGMENT_BYTES);
  const isWhole = only === undefined || segments === 1;
  const recordLength = async (found: number): Promise<void> => {
    await parts.fills.get(id)?.done;
    await parts.store.amend(id, generation, { length: found });
  };
  // The head of a wrong body may have the wrong length too.
  const forgetEntry = (): void => parts.fills.drop(id);
  const body =
    digest && isWhole ? verified(response.body, digest, head, forgetEntry) : response.body;
  parts.downloads.add(body, {
    head,
    first: only ?? 0,
    end: only === undefined ? segments : only + 1,
    hasRanges:
      length !== undefined && !!head.validator && head.headers['accept-ranges'] === 'bytes',
    onLength: (found) => {
      if (length === undefined && (head.split || found >= SEGMENT_BYTES)) void recordLength(found);
    },
  });
}

function cookiesOf({ headers }: OriginResponse): HeaderMap | undefined {
  return headers['set-cookie'] ? { 'set-cookie': headers['set-cookie'] } : undefined;
}
