// Turning an origin's response into an entry: its head, and the body that feeds its segments.
import {
  type CacheRequest,
  type HeaderMap,
  isHead,
  type Outcome,
  type Stored,
  storedHeaders,
  varySelection,
  whyNotStorable,
} from '../../http/index.ts';
import type { OriginResponse } from '../../origin/index.ts';
import {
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
import type { Fills } from './fills.ts';
import { generationOf, isRangeable, randomName, spanOf, validatorOf } from './origin-response.ts';

export interface EntryParts {
  store: Store;
  fills: Fills;
  downloads: Downloads;
  remote: RemoteParts;
}

export interface Fetched {
  response: OriginResponse & Stored & { impostor?: string };
  bornAt: number;
  seen: LogMark;
  outcome: Outcome;
}

/** A HEAD asks for the whole file: the GET that follows it then finds the response still open. */
export function wantsRange(request: CacheRequest): boolean {
  return request.firstByte !== undefined && !isHead(request);
}

/** Undefined if it is neither storable nor what the client asked for. */
export function takeResponse(
  parts: EntryParts,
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
  const headers = storedHeaders(response.headers, span && 'content-range');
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
  parts: EntryParts,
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

export function cookiesOf({ headers }: OriginResponse): HeaderMap | undefined {
  return headers['set-cookie'] ? { 'set-cookie': headers['set-cookie'] } : undefined;
}
