import { LRUCache } from 'lru-cache';
import { type Body, chunksOf } from '../../base/bytes/body.ts';
import { HttpError } from '../../base/errors.ts';
import {
  type CacheRequest,
  isHead,
  mayServeStale,
  type Outcome,
  type Resource,
  varySelection,
} from '../../http/index.ts';
import { ageSecondsOf, type Head, type Part, SEGMENT_BYTES } from '../../store/index.ts';
import { Attempts } from '../attempts.ts';
import { DigestError, isCheckable, verified } from '../digest.ts';
import { failureOf } from '../fill/revalidation.ts';
import { isOpenToClients, judge } from '../judge.ts';
import { isPrivate } from '../keys.ts';
import { PROVE_FIRST_MAX_BYTES, URL_NOTES } from '../limits.ts';
import type { PartRequest } from '../part-request.ts';
import { servedAs } from '../winner.ts';
import { bypass } from './bypass.ts';
import { withFirstChunk } from './first-chunk.ts';
import { isConditional } from './hit-now.ts';
import { Item, type ItemParts } from './item.ts';
import { ItemReader } from './item-reader.ts';
import { wholeResource, withOwnHeaders } from './whole-resource.ts';

const OUTAGE_DETAILS: Outcome['detail'][] = ['stale-if-error', 'stale-origin-slow'];

/** `item` is absent for a response that went past the cache. */
export interface Responded {
  resource: Resource;
  item?: Item;
}

/** Turns a client's request into parts, and the parts into a response. */
export class Responder {
  /** By URL: why this agent last passed it on without keeping it. */
  readonly notKept = new LRUCache<string, string>({ max: URL_NOTES });
  /** Private entries' ids depend on credentials, so each URL's are noted for invalidation. */
  private readonly privateIds = new LRUCache<string, string>({ max: URL_NOTES });

  constructor(private readonly parts: ItemParts) {}

  /** With `onPinned`, every part is kept on this agent, and its id reported. */
  async respond(request: CacheRequest, onPinned?: (id: string) => void): Promise<Responded> {
    const { origin, traffic } = this.parts;
    const attempts = new Attempts();
    for (;;) {
      const item = await this.findItem(request, attempts, onPinned);
      if (!item) return { resource: await bypass(origin, traffic, request) };
      try {
        return { item, resource: await this.begin(item) };
      } catch (error) {
        request.signal?.throwIfAborted();
        // Nothing has been sent yet, so a cached version that cannot be had costs only time.
        const wasOwnFetch = item.entry.outcome.tier === 'origin' && !item.entry.from;
        if (wasOwnFetch || origin.isDown(request.url) || !attempts.startOver()) {
          return this.fromPin(item, error);
        }
        await item.forget(error instanceof DigestError);
      }
    }
  }

  async invalidate(url: string): Promise<void> {
    const { keys, fills, remote } = this.parts;
    const id = keys.entry({ url, headers: {}, policy: {} });
    fills.drop(id);
    for (const [privateId, itsUrl] of this.privateIds) if (itsUrl === url) fills.drop(privateId);
    await remote.dropInGroup([id]);
  }

  private async findItem(
    request: CacheRequest,
    attempts: Attempts,
    onPinned?: (id: string) => void,
  ): Promise<Item | undefined> {
    const { keys, origin, path } = this.parts;
    const { firstByte = 0 } = request;
    let wanted: PartRequest = {
      id: keys.entry(request),
      request,
      start: firstByte < SEGMENT_BYTES && !request.policy.digest ? firstByte : 0,
      configured: origin.isConfigured(request.url),
      isPrivate: isPrivate(request),
      admission: onPinned ? 'pin' : 'by-rank',
      attempts,
    };
    if (wanted.isPrivate) this.privateIds.set(wanted.id, request.url);
    onPinned?.(wanted.id);
    let answer = await path.find(wanted);
    if (answer.kind === 'varies') {
      const first = answer.head;
      wanted = { ...wanted, id: keys.entry(request, first), isVariant: true };
      onPinned?.(wanted.id);
      try {
        answer = await path.find(wanted);
      } catch (error) {
        const plain = unencodedInstead(request, first, error);
        if (!plain) throw error;
        return this.findItem(plain, attempts, onPinned);
      }
    }
    if (answer.kind !== 'part') return undefined;
    const { part } = answer;
    // The winner has noted it too, but a client's uploads go through this agent.
    if (part.from && part.outcome.detail === 'stale-origin-slow') origin.noteSilence(request.url);
    if (isOpenToClients(origin, part.head)) return new Item(this.parts, wanted, part, onPinned);
    part.close();
    return undefined;
  }

  /** The generation that a pin keeps stands in for a successor that cannot be had whole. */
  private async fromPin({ wanted, head }: Item, failure: unknown): Promise<Responded> {
    const { remote, store, origin } = this.parts;
    const { request } = wanted;
    const mayHavePin = head.supersedes && wanted.admission !== 'pin';
    const entry = mayHavePin && (await remote.pinnedPredecessor(wanted.id, head));
    if (!entry) throw failure;
    const now = store.clock.now();
    const mayStandIn =
      ['fresh', 'stale-while-revalidate', 'validate'].includes(judge(request, entry.head, now)) &&
      isOpenToClients(origin, entry.head) &&
      mayServeStale(request, entry.head, ageSecondsOf(entry.head, now), 'unreachable');
    if (!mayStandIn) {
      entry.close();
      throw failure;
    }
    const standIn = servedAs(
      { ...entry, head: { ...entry.head, supersedes: false } },
      'stale-if-error',
    );
    const item = new Item(this.parts, { ...wanted, attempts: new Attempts() }, standIn);
    return { item, resource: await this.begin(item) };
  }

  /** Finds the first bytes before a status is promised. */
  private async begin(item: Item): Promise<Resource> {
    try {
      if (needsProof(item)) await this.prove(item);
      const coming = this.firstPart(item);
      const first = coming instanceof Promise ? await coming : coming;
      const outcome = outcomeOf(item.entry, first);
      if (outcome.detail && outcome.tier === 'origin')
        this.notKept.set(item.head.url, outcome.detail);
      return this.inMemory(item, first, outcome) ?? (await this.streamed(item, outcome));
    } catch (error) {
      item.close();
      throw error;
    }
  }

  /** Rejects for an item that would fail part of the way through, where another could be sent. */
  private async prove(item: Item): Promise<void> {
    const { head, entry, wanted } = item;
    const { digest } = wanted.request.policy;
    const { length = Infinity } = head;
    // Stored before its digest was known: it may be an older file of the same name.
    const isUnproven = digest && digest !== head.digest && head.status === 200;
    if (isUnproven && length <= PROVE_FIRST_MAX_BYTES) {
      for await (const _ of chunksOf(this.read(item, 0, undefined)));
    }
    const isOutage = OUTAGE_DETAILS.includes(entry.outcome.detail);
    const mayFallShort = head.status === 200 ? length > SEGMENT_BYTES : isOutage;
    if (!head.supersedes || !mayFallShort || wanted.admission === 'pin') return;
    const pinned = await this.parts.remote.pinnedPredecessor(wanted.id, head);
    pinned?.close();
    if (!pinned) return;
    // In an outage a pin is worth more than a remembered 404, or segments that may never arrive.
    if (isOutage) throw new HttpError(502, 'the origin is away, and its last answer is not whole');
    await item.proveObtainable();
  }

  private firstPart(item: Item): Part | Promise<Part> {
    const { head, entry, wanted } = item;
    const { headers, firstByte } = wanted.request;
    const mayNeedNoBody = isHead(wanted.request) || isConditional(wanted.request);
    const position = String(headers.range).startsWith('bytes=-') ? Infinity : (firstByte ?? 0);
    if (!head.split || mayNeedNoBody || position >= (head.length ?? Infinity)) return entry;
    return item.prefetch(position);
  }

  /** A part that is the whole body has been checked against its digest on its way here. */
  private inMemory(item: Item, first: Part, outcome: Outcome): Resource | undefined {
    const { head, entry, wanted } = item;
    const { bytes, release } = first;
    const { digest } = wanted.request.policy;
    const isProven = digest === undefined || digest === head.digest;
    if (!bytes || bytes.length !== head.length || !isProven) return undefined;
    const whole = { bytes, release, ownHeaders: entry.ownHeaders };
    const { traffic } = this.parts;
    const resource = wholeResource(traffic, wanted.request, head, whole, outcome, this.ageOf(item));
    resource.seekable = !entry.uncacheable;
    return resource;
  }

  private async streamed(item: Item, outcome: Outcome): Promise<Resource> {
    const { head, entry, wanted } = item;
    const { request } = wanted;
    const resource: Resource = {
      status: head.status,
      statusText: head.statusText,
      headers: withOwnHeaders(head, entry.ownHeaders),
      length: head.length,
      ageSeconds: this.ageOf(item),
      outcome,
      provenance: head,
      seekable: !entry.uncacheable,
      open: (start = 0, end) => this.read(item, start, end),
      close: () => item.close(),
    };
    const isWhole = request.firstByte === undefined && !isConditional(request);
    const ready = isWhole ? await withFirstChunk(resource) : resource;
    if (!request.supply) this.parts.traffic.requests[outcome.tier]++;
    return ready;
  }

  private ageOf({ head, entry }: Item): number | undefined {
    const isFirstHand = entry.outcome.tier === 'origin';
    return isFirstHand ? undefined : ageSecondsOf(head, this.parts.store.clock.now());
  }

  private read(item: Item, start: number, end: number | undefined): Body {
    const { head, wanted } = item;
    const length = head.length ?? Infinity;
    const reader = new ItemReader(this.parts, item, start, Math.min(end ?? length, length));
    const digest = head.status === 200 ? (wanted.request.policy.digest ?? head.digest) : undefined;
    const isWhole = start === 0 && (end ?? length) >= length;
    if (!digest || !isWhole || !isCheckable(digest, head.length)) return reader;
    return verified(reader, digest, head, () => void item.forget(digest === head.digest));
  }
}

function needsProof({ head, entry, wanted }: Item): boolean {
  const { digest } = wanted.request.policy;
  return !entry.live && (head.supersedes === true || (!!digest && digest !== head.digest));
}

/** Where a response comes from, given its entry and the part with its first bytes. */
function outcomeOf({ outcome: entry }: Part, { outcome }: Part): Outcome {
  const isCrowd = entry.tier === 'collapsed' && outcome.tier === 'origin';
  if (entry.forward && !isCrowd) return entry;
  return entry.detail && !outcome.detail ? { ...outcome, detail: entry.detail } : outcome;
}

/** In an outage, the variant without an encoding will do, and that is the one that a pin keeps. */
function unencodedInstead(
  request: CacheRequest,
  first: Head,
  error: unknown,
): CacheRequest | undefined {
  const { 'accept-encoding': accepted, ...headers } = request.headers;
  if (headers.accept === '*/*') delete headers.accept;
  const refusesIt = /(identity|\*)\s*;\s*q=0(\.0*)?\s*(,|$)/i.test(`${accepted}`);
  const selection = varySelection(first.headers, headers);
  const isAnother = selection !== varySelection(first.headers, request.headers);
  // A second wait for a silent origin is too dear, unless that variant is known to be held.
  const isSilent = error instanceof HttpError && error.status === 504;
  const isWorthIt = failureOf(error) && (!isSilent || selection === first.selection);
  return isAnother && !refusesIt && isWorthIt ? { ...request, headers } : undefined;
}
