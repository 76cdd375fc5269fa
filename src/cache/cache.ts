import { LRUCache } from 'lru-cache';
import { type Body, chunksOf } from '../base/body.ts';
import type { CacheRequest, Outcome, Resource } from '../http/index.ts';
import { ageSecondsOf, SEGMENT_BYTES } from '../store/index.ts';
import type { Ask } from './ask.ts';
import { Borrowings } from './borrowings.ts';
import { bypass } from './bypass.ts';
import type { Connected } from './core.ts';
import { DigestError, isCheckable, verified } from './digest.ts';
import { explain } from './explain.ts';
import { withFirstChunk } from './first-chunk.ts';
import { Item } from './item.ts';
import { ItemReader } from './item-reader.ts';
import { isOpenToClients } from './judge.ts';
import { keep } from './keep.ts';
import { isPrivate } from './keys.ts';
import { PART_ATTEMPTS, PROVE_FIRST_MAX_BYTES, URL_NOTES } from './limits.ts';
import { Path } from './path.ts';
import { PeerService } from './peer-service.ts';
import { isConditional, ramHit } from './ram-hit.ts';
import type { Cache, Explanation } from './types.ts';

/** Turns a client's request into parts, and the parts into a response. */
export class CommunityCache implements Cache {
  private readonly path: Path;
  private readonly notKept = new LRUCache<string, string>({ max: URL_NOTES });
  /** Private entries' ids depend on credentials, so each URL's are noted for invalidation. */
  private readonly privateIds = new LRUCache<string, string>({ max: URL_NOTES });

  constructor(
    private readonly core: Connected,
    isSharing: () => boolean,
  ) {
    const borrowings = new Borrowings(core.fills.relayMemory);
    this.path = new Path(core, borrowings);
    new PeerService(core, borrowings, isSharing).listen();
  }

  getFromRam(request: CacheRequest): Resource | undefined {
    return ramHit(this.core, request);
  }

  get(request: CacheRequest): Promise<Resource> {
    return this.lookUp(request);
  }

  keep(
    request: CacheRequest,
    onBytes?: (count: number) => void | Promise<void>,
  ): Promise<{ partIds: string[]; bytes: number }> {
    return keep(this.core, (onPart) => this.lookUp(request, onPart), onBytes);
  }

  async explain(request: CacheRequest): Promise<Explanation> {
    return { ...(await explain(this.core, request)), notKept: this.notKept.get(request.url) };
  }

  async invalidate(url: string): Promise<void> {
    const { keys, fills, remote, group } = this.core;
    const id = keys.entry({ url, headers: {}, policy: {} });
    fills.drop(id);
    for (const [privateId, itsUrl] of this.privateIds) if (itsUrl === url) fills.drop(privateId);
    await remote.drop(group.view().members, [id]);
  }

  /** With `onPinned`, every part is kept on this agent, and its id reported. */
  private async lookUp(request: CacheRequest, onPinned?: (id: string) => void): Promise<Resource> {
    for (let attempt = 1; ; attempt++) {
      const item = await this.findItem(request, onPinned);
      if (!item) return bypass(this.core, request);
      try {
        const resource = this.resourceOf(item, await this.prime(item));
        const isWhole = request.firstByte === undefined && !isConditional(request);
        const ready = isWhole ? await withFirstChunk(resource) : resource;
        this.core.traffic.requests[ready.outcome.tier]++;
        return ready;
      } catch (error) {
        item.close();
        // Nothing has been sent yet, so a cached version that cannot be had costs only time.
        const wasOwnFetch = item.entry.outcome.tier === 'origin' && !item.entry.from;
        if (attempt > 1 || wasOwnFetch || this.core.origin.isDown(request.url)) throw error;
        await item.forget(error instanceof DigestError);
      }
    }
  }

  private async findItem(
    request: CacheRequest,
    onPinned?: (id: string) => void,
  ): Promise<Item | undefined> {
    const { core } = this;
    const { firstByte = 0 } = request;
    let ask: Ask = {
      id: core.keys.entry(request),
      request,
      start: firstByte < SEGMENT_BYTES && !request.policy.digest ? firstByte : 0,
      configured: core.origin.isConfigured(request.url),
      private: isPrivate(request),
      pinned: onPinned !== undefined,
    };
    if (ask.private) this.privateIds.set(ask.id, request.url);
    for (let round = 0; round < PART_ATTEMPTS; round++) {
      onPinned?.(ask.id);
      const answer = await this.path.find(ask, new Set());
      if (answer.kind === 'varies') {
        ask = { ...ask, id: core.keys.entry(request, answer.head), isVariant: true };
      } else if (answer.kind === 'part' && isOpenToClients(core, answer.part.head)) {
        return new Item(core, this.path, ask, answer.part, onPinned);
      } else {
        if (answer.kind === 'part') answer.part.close();
        break;
      }
    }
    return undefined;
  }

  /** Finds the first bytes before a status is promised. Returns where the response comes from. */
  private async prime(item: Item): Promise<Outcome> {
    const { head, entry, ask } = item;
    const { headers, policy, firstByte } = ask.request;
    const isUnproven = policy.digest && policy.digest !== head.digest && head.status === 200;
    if (isUnproven && !entry.live && (head.length ?? Infinity) <= PROVE_FIRST_MAX_BYTES) {
      // Stored before its digest was known: it may be an older file of the same name.
      for await (const _ of chunksOf(this.read(item, 0, undefined)));
    }
    const isHead = firstByte === 0 && !headers.range;
    const mayNeedNoBody = isHead || isConditional(ask.request);
    const position = String(headers.range).startsWith('bytes=-') ? Infinity : (firstByte ?? 0);
    if (!head.split || mayNeedNoBody || position >= (head.length ?? Infinity)) return entry.outcome;
    const { outcome } = await item.prefetch(position);
    const isCrowd = entry.outcome.tier === 'collapsed' && outcome.tier === 'origin';
    return entry.outcome.forward && !isCrowd ? entry.outcome : outcome;
  }

  private resourceOf(item: Item, outcome: Outcome): Resource {
    const { head, entry, core } = item;
    if (outcome.detail && outcome.tier === 'origin') this.notKept.set(head.url, outcome.detail);
    const isFirstHand = entry.outcome.tier === 'origin';
    return {
      status: head.status,
      statusText: head.statusText,
      headers: entry.ownHeaders ? { ...head.headers, ...entry.ownHeaders } : head.headers,
      length: head.length,
      ageSeconds: isFirstHand ? undefined : ageSecondsOf(head, core.clock.now()),
      outcome,
      seekable: !entry.passing,
      open: (start = 0, end) => this.read(item, start, end),
      close: () => item.close(),
    };
  }

  private read(item: Item, start: number, end: number | undefined): Body {
    const { head, ask } = item;
    const length = head.length ?? Infinity;
    const reader = new ItemReader(item, start, Math.min(end ?? length, length));
    const digest = head.status === 200 ? (ask.request.policy.digest ?? head.digest) : undefined;
    const isWhole = start === 0 && (end ?? length) >= length;
    if (!digest || !isWhole || !isCheckable(digest, head.length)) return reader;
    return verified(reader, digest, head, () => void item.forget(digest === head.digest));
  }
}
