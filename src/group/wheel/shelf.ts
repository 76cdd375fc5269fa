import { collect } from '../../base/bytes/body.ts';
import type { Contact, Peers } from '../../peer/index.ts';
import { GROUP_DIGEST_BYTES } from '../limits.ts';
import { filterLists, type PartKey } from './bloom.ts';
import { DIGEST, DIGESTS } from './methods.ts';
import type { BloomFilter } from './own-digest.ts';

const FETCH_DEADLINE_MS = 15_000;
/** A digest that is known to be behind is still used this long, and longer if it is large. */
const TRUST_MS = 10_000;
const TRUST_MS_PER_BYTE = 0.4;
const LONGEST_TRUST_MS = 120_000;

/** The digests from one source: a child's own, or those of a parent's whole group. */
interface Copy {
  digests: Map<string, BloomFilter>;
  isComplete: boolean;
  /** Not before this is it fetched again. */
  restUntil: number;
  fetching?: Promise<void>;
}

function bytesOf(digests: Map<string, BloomFilter>): number {
  let bytes = 0;
  for (const { filter } of digests.values()) bytes += filter.length;
  return bytes;
}

const trustMsOf = (copy: Copy): number =>
  Math.min(LONGEST_TRUST_MS, TRUST_MS + bytesOf(copy.digests) * TRUST_MS_PER_BYTE);

export interface ShelfOptions {
  peers: Peers;
  of: 'members' | 'groups';
  maxBytes(): number;
  /** What the source last announced over the group protocol, if this agent hears it. */
  stockOf(id: string): number | undefined;
  now(): number;
}

/** Copies of other agents' digests. Nothing is fetched, and no timer runs, until one is needed. */
export class FilterShelf {
  private readonly copies = new Map<string, Copy>();

  constructor(private readonly options: ShelfOptions) {}

  digestOf(sourceId: string): BloomFilter | undefined {
    const digest = this.copies.get(sourceId)?.digests.get(sourceId);
    if (digest && digest.stock === this.options.stockOf(sourceId)) digest.asOf = this.options.now();
    return digest;
  }

  /** Whether any copy lists the part, however old. */
  lists(sourceId: string, key: PartKey): boolean {
    for (const { filter } of this.copies.get(sourceId)?.digests.values() ?? []) {
      if (filterLists(filter, key)) return true;
    }
    return false;
  }

  /** Whether a query would be hopeless. Renews an ageing copy for next time. */
  rulesOut(source: Contact, key: PartKey): boolean {
    const copy = this.copyOf(source.id);
    const age = this.ageOf(source.id, copy);
    const trustMs = trustMsOf(copy);
    if (age > trustMs / 2) void this.renew(source);
    return age <= trustMs && !this.lists(source.id, key);
  }

  /** Fetches what has changed, at most once in `restMsOf(bytes held)`. Never rejects. */
  renew(source: Contact, restMsOf?: (bytes: number) => number): Promise<void> | undefined {
    const { now, peers } = this.options;
    const copy = this.copyOf(source.id);
    if (copy.fetching || now() < copy.restUntil) return copy.fetching;
    if (!peers.health.isSound(source) || this.ageOf(source.id, copy) === 0) return undefined;
    copy.fetching = this.fetch(source, copy)
      .catch(() => undefined)
      .then(() => {
        copy.fetching = undefined;
        copy.restUntil = now() + (restMsOf?.(bytesOf(copy.digests)) ?? trustMsOf(copy) / 4);
      });
    return copy.fetching;
  }

  keepOnly(sources: readonly { id: string }[]): void {
    const wanted = new Set(sources.map(({ id }) => id));
    for (const id of this.copies.keys()) if (!wanted.has(id)) this.copies.delete(id);
  }

  private copyOf(id: string): Copy {
    const copy = this.copies.get(id) ?? { digests: new Map(), isComplete: false, restUntil: 0 };
    this.copies.set(id, copy);
    return copy;
  }

  /** 0 while the source announces what the copy was made from. */
  private ageOf(id: string, copy: Copy): number {
    if (!copy.isComplete) return Infinity;
    let stock = 0;
    let asOf = Infinity;
    for (const digest of copy.digests.values()) {
      stock ^= digest.stock;
      asOf = Math.min(asOf, digest.asOf);
    }
    return stock >>> 0 === this.options.stockOf(id) ? 0 : 1 + this.options.now() - asOf;
  }

  private async fetch(source: Contact, copy: Copy): Promise<void> {
    const { now, of, peers } = this.options;
    if (of === 'members') {
      copy.isComplete = await this.fetchOne(source, source.id, copy);
      return;
    }
    const { value } = await peers.call(source, DIGESTS, {}, FETCH_DEADLINE_MS);
    let { isComplete } = value;
    for (const id of copy.digests.keys()) {
      if (!value.members.some((member) => member.id === id)) copy.digests.delete(id);
    }
    const listedAt = now();
    if (copy.digests.size < value.members.length) copy.isComplete = false;
    for (const { id, stock, ageMs, bytes } of value.members) {
      const held = copy.digests.get(id);
      if (held?.stock === stock) held.asOf = listedAt - ageMs;
      else if (bytes > this.roomBesides(held) || !(await this.fetchOne(source, id, copy))) {
        isComplete = false;
      }
    }
    copy.isComplete = isComplete;
  }

  private async fetchOne(source: Contact, id: string, copy: Copy): Promise<boolean> {
    const { now, peers } = this.options;
    const held = copy.digests.get(id);
    if (this.roomBesides(held) < GROUP_DIGEST_BYTES && !held) return false;
    const args = held ? { id, have: held.stock } : { id };
    const { value, body } = await peers.call(source, DIGEST, args, FETCH_DEADLINE_MS);
    const sent = body && (await collect(body, GROUP_DIGEST_BYTES));
    const filter = held?.stock === value.stock ? held.filter : sent;
    if (!filter?.length || filter.length > this.roomBesides(held)) return false;
    copy.digests.set(id, { stock: value.stock, asOf: now() - value.ageMs, filter });
    return true;
  }

  private roomBesides(replaced: BloomFilter | undefined): number {
    let room = this.options.maxBytes() + (replaced?.filter.length ?? 0);
    for (const copy of this.copies.values()) room -= bytesOf(copy.digests);
    return room;
  }
}
