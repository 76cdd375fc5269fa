import type { Signal } from '../../base/async/cancellation.ts';
import type { Cache } from '../../cache/index.ts';
import { type CacheRequest, parseRange, type Resource, type Span } from '../../http/index.ts';
import { GRAIN_BYTES } from '../limits.ts';
import type { Order } from './fetcher.ts';
import { formatLabel, isWhole, type Label, parseLabel, variantOf } from './label.ts';
import { stepsOf } from './slices.ts';

/** A client's GET or HEAD of a file that is kept. */
export interface Wanted {
  /** The `cdn://` name. */
  name: string;
  service: string;
  order: Omit<Order, 'span' | 'label'>;
  userAgent?: string;
  isHead: boolean;
  range?: string;
  isSparse: boolean;
  isNamedByContent: boolean;
  /** The client said `nocache`. */
  isRefetch: boolean;
  signal: Signal;
}

/**
 * The items of one file. Its entry has whatever the first client asked for, all of the file or one
 * piece, and its label says which version the other pieces must be of.
 */
export class Download {
  constructor(
    readonly cache: Cache,
    readonly wanted: Wanted,
  ) {}

  /** Without a label, it is an answer that was not kept. */
  async entry(span = this.firstSpan()): Promise<Resource> {
    const held = await this.get(this.requestFor({ span }), span !== undefined);
    const label = parseLabel(held.headers.etag);
    if (!this.wanted.isRefetch || !label || held.outcome.forward) return held;
    held.close();
    const same = isWhole(label) ? undefined : { start: label.start, end: label.end };
    return this.get(this.requestFor({ span: same }, true), span !== undefined);
  }

  /** `isPartly`: not all of it will be read. */
  piece(label: Label, isPartly: boolean): Promise<Resource> {
    return this.get(this.pieceRequest(label), isPartly);
  }

  isHeld(label: Label): Promise<boolean> {
    return this.cache.isInGroup(this.cache.entryIdOf(this.pieceRequest(label)));
  }

  /** The pieces of the old version are left for eviction: no label leads to them. */
  forget(): Promise<void> {
    return this.cache.invalidate(this.wanted.name);
  }

  /** What to fetch of a file whose length is not known yet. Undefined for all of it. */
  private firstSpan(): Span | undefined {
    const { isHead, range, isSparse } = this.wanted;
    const [spec] = (range && parseRange(range)) || [];
    if (isHead || (spec && spec.first === undefined)) return { start: 0, end: GRAIN_BYTES };
    if (spec?.first === undefined || (spec.first === 0 && spec.last === undefined))
      return undefined;
    const asked = { start: spec.first, end: (spec.last ?? Infinity) + 1 };
    return stepsOf(asked, Infinity, isSparse).next().value?.piece;
  }

  private pieceRequest(label: Label): CacheRequest {
    const request = this.requestFor({ label: formatLabel(label) }, this.wanted.isRefetch);
    request.policy.variant = variantOf(label, this.wanted.isNamedByContent);
    return request;
  }

  private requestFor(what: Pick<Order, 'span' | 'label'>, isRefetch = false): CacheRequest {
    const { name, service, order, userAgent } = this.wanted;
    const cdn: Order = { ...order, ...what };
    return {
      url: name,
      headers: userAgent ? { 'user-agent': userAgent } : {},
      policy: { kind: isRefetch ? 'mutable' : 'immutable', spareCopy: true, cdn },
      ecosystem: service,
    };
  }

  private async get(request: CacheRequest, isPartly: boolean): Promise<Resource> {
    const hit = this.cache.getNow(request);
    if (hit) return hit;
    // Asked for as by a HEAD, an item sends no byte between agents until it is read.
    if (isPartly) request.firstByte = 0;
    request.signal = this.wanted.signal;
    return this.cache.get(request);
  }
}
