// Getting an item's entry from the origin: a first fetch, or a revalidation.
import {
  type HeaderMap,
  initialAgeSeconds,
  isHead,
  isMissing,
  lifetimeSeconds,
  mayServeStale,
  type Outcome,
  PortalError,
  storedHeaders,
  varySelection,
} from '../../http/index.ts';
import type { Origin } from '../../origin/index.ts';
import { ageSecondsOf, type Head, SEGMENT_BYTES } from '../../store/index.ts';
import type { PartRequest } from '../part-request.ts';
import type { Obtained } from './fill.ts';
import { inspect } from './inspect.ts';
import { cookiesOf, type EntryParts, type Fetched, takeResponse, wantsRange } from './new-entry.ts';
import { askOrigin, underStableUrl } from './origin-response.ts';
import {
  conditionsFor,
  confirmedByGet,
  confirmedByHead,
  type Failure,
  failureIn,
  isCheckedByHead,
  OutageError,
} from './revalidation.ts';

export interface FetchParts extends EntryParts {
  origin: Origin;
}

/** The entry that a fetch replaces. Only one with the wanted bytes can be revalidated. */
export interface Previous {
  head: Head;
  isRevalidatable: boolean;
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
  const fromAnyone = stale ? undefined : digestForAnyone(parts, wanted);
  const manner = { method, impatient, fromAnyone };
  const response = underStableUrl(url, await askOrigin(origin, wanted, own, manner));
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
  if (response.site) outcome.holder = `site:${response.site}`;
  return { response, bornAt: now - 1000 * age, seen, outcome };
}

/** Undefined if it takes the origin to say that it has those bytes. */
function digestForAnyone({ store }: FetchParts, { request }: PartRequest): string | undefined {
  const { url, policy } = request;
  if (!policy.digest || store.purges.outlaws({ url, seen: {} })) return undefined;
  // A client that is logged in and asks for a head may be about to push.
  return policy.tentative && isHead(request) ? undefined : policy.digest;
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
