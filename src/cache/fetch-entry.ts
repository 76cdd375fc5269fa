// Getting an item's entry from the origin: a first fetch, or a revalidation.
import { HttpError } from '../base/errors.ts';
import {
  conditionalHeaders,
  freshen,
  type HeaderMap,
  initialAgeSeconds,
  lifetimeSeconds,
  mayServeStale,
  type Outcome,
  storedHeaders,
  varySelection,
  whyNotStorable,
} from '../http/index.ts';
import type { OriginResponse } from '../origin/index.ts';
import {
  ageSecondsOf,
  type Head,
  overBytes,
  overStream,
  type Part,
  partLength,
  SEGMENT_BYTES,
} from '../store/index.ts';
import type { Ask } from './ask.ts';
import type { Connected } from './core.ts';
import { isCheckable, verified } from './digest.ts';
import type { Obtained } from './fills.ts';
import {
  askOrigin,
  generationOf,
  isRangeable,
  randomName,
  spanOf,
  validatorOf,
} from './origin-response.ts';

/** The origin answered, but with a failure that a stale copy may stand in for. */
export class ServerError extends HttpError {}

/** The entry that a fetch replaces. Only one with the wanted bytes can be revalidated. */
export interface Previous {
  head: Head;
  isRevalidatable: boolean;
}

interface Fetched {
  response: OriginResponse;
  bornAt: number;
  outcome: Outcome;
}

export async function fetchEntry(
  core: Connected,
  ask: Ask,
  previous: Previous | undefined,
): Promise<Obtained> {
  const { request } = ask;
  const stale = previous?.isRevalidatable ? previous.head : undefined;
  const conditions = stale ? conditionalHeaders(stale) : {};
  // For a range, the segment that it starts in tells as much as the whole file would.
  const first = Math.floor((request.firstByte ?? 0) / SEGMENT_BYTES);
  const range = `bytes=${first * SEGMENT_BYTES}-${(first + 1) * SEGMENT_BYTES - 1}`;
  const own = request.firstByte === undefined ? conditions : { ...conditions, range };

  const sentAt = core.clock.now();
  const response = await askOrigin(core, ask, own);
  const { status } = response;
  const now = core.clock.now();
  const age = initialAgeSeconds(response.headers, (now - sentAt) / 1000, Date.now());
  const forward = whyForwarded(core, ask, stale);
  const outcome: Outcome = { tier: 'origin', forward, forwardStatus: status };
  const fetched = { response, bornAt: now - 1000 * age, outcome };

  if (status === 304 && stale) return revalidate(core, ask, stale, fetched);
  if (status >= 500 && stale) {
    if (mayServeStale(request, stale, ageSecondsOf(stale, now), 'server-error')) {
      response.body.close();
      throw new ServerError(502, `${new URL(request.url).host} answered ${status}`);
    }
  }
  const part = takeResponse(core, ask, fetched, previous?.head, first);
  if (previous && (status < 400 || status === 404 || status === 410)) {
    // Other copies of the old version would otherwise be served until they expire.
    if (!part || part.passing) core.tiers.drop(ask.id);
    const members = ask.private ? [] : core.group.view().members;
    void core.remote.drop(members, [ask.id], part?.head.generation);
  }
  return part;
}

function whyForwarded(core: Connected, ask: Ask, stale: Head | undefined): Outcome['forward'] {
  if (!stale) return ask.isVariant ? 'vary-miss' : 'uri-miss';
  const lifetime = lifetimeSeconds(stale, ask.request.policy);
  return ageSecondsOf(stale, core.clock.now()) < lifetime ? 'request' : 'stale';
}

async function revalidate(
  core: Connected,
  { id, request }: Ask,
  stale: Head,
  { response, bornAt, outcome }: Fetched,
): Promise<Obtained> {
  await response.body.read().catch(() => undefined);
  response.body.close();
  const headers = storedHeaders(freshen(stale.headers, response.headers));
  const selection = varySelection(headers, request.headers);
  await core.tiers.amend(id, stale.generation, { headers, selection, bornAt });
  return { revalidated: outcome, ownHeaders: cookiesOf(response) };
}

/** Undefined if it is neither storable nor what the client asked for. */
function takeResponse(
  core: Connected,
  ask: Ask,
  fetched: Fetched,
  previous: Head | undefined,
  first: number,
): Part | undefined {
  const { response, outcome } = fetched;
  const { request } = ask;
  const head = headOf(ask, fetched, previous);
  const detail = whyNotStorable(request, { status: head.status, headers: response.headers });
  const isOurRange = request.firstByte !== undefined && [206, 416].includes(response.status);
  if (isOurRange && (detail || !isWantedSegment(head, ask, response, first))) {
    response.body.close();
    return undefined;
  }
  const common = { outcome, live: true, awaited: true, ownHeaders: cookiesOf(response) };
  if (detail) {
    const whole = { ...head, headers: response.headers, split: false };
    const passed = { head: whole, length: head.length, outcome: { ...outcome, detail } };
    return { ...common, ...passed, passing: true, ...overStream(response.body) };
  }
  if (!head.split && head.length !== undefined) {
    return { ...common, head, length: head.length, ...overStream(response.body) };
  }
  const { id, host, port } = core.group.view().self;
  const fed = { ...head, feeder: { id, host, port } };
  holdOpen(core, ask.id, fed, response, isOurRange ? first : undefined);
  const firstSegment = fed.split ? undefined : core.downloads.take(fed.generation, 0);
  const access = firstSegment ? overStream(firstSegment) : overBytes(Buffer.alloc(0));
  return { ...common, head: fed, length: partLength({ head: fed }), ...access };
}

function headOf(ask: Ask, { response, bornAt }: Fetched, previous: Head | undefined): Head {
  const { url, policy } = ask.request;
  const span = ask.request.firstByte === undefined ? undefined : spanOf(response);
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
    selection: varySelection(headers, ask.request.headers),
    private: ask.private,
  };
  return {
    ...facts,
    url,
    status,
    statusText: span ? 'OK' : response.statusText,
    generation: generationOf(ask.id, facts),
    split: length !== 0 && (facts.digest !== undefined || (length ?? 0) > SEGMENT_BYTES),
    lineage: previous?.lineage ?? randomName(),
    restricted: response.restricted,
    bornAt,
  };
}

function isWantedSegment(head: Head, ask: Ask, response: OriginResponse, index: number): boolean {
  const span = spanOf(response);
  const start = index * SEGMENT_BYTES;
  if (span?.start !== start || span.end !== Math.min(span.total, start + SEGMENT_BYTES)) {
    return false;
  }
  return span.total <= SEGMENT_BYTES || isRangeable(head, ask.request);
}

/** `only` is the one segment that a 206 carries. */
function holdOpen(
  core: Connected,
  id: string,
  head: Head,
  response: OriginResponse,
  only: number | undefined,
): void {
  const { digest, generation, length } = head;
  const segments = Math.ceil((length ?? Infinity) / SEGMENT_BYTES);
  const isWhole = only === undefined || segments === 1;
  const recordLength = async (found: number): Promise<void> => {
    await core.fills.table.get(id)?.done;
    await core.tiers.amend(id, generation, { length: found });
  };
  // The head of a wrong body may have the wrong length too.
  const forgetEntry = (): void => core.fills.drop(id);
  const body =
    digest && isWhole ? verified(response.body, digest, head, forgetEntry) : response.body;
  core.downloads.add(generation, body, {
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
