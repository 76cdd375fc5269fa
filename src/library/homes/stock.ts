import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import { SingleFlight } from '../../base/async/single-flight.ts';
import { type FoundList, Partition, type ReadRange } from '../format/partition.ts';
import { OPEN_DIRECTORIES, STRAY_COPY_MS } from '../limits.ts';
import type { PartitionPlace } from '../query/scope.ts';
import type { Neighbourhood } from './neighbourhood.ts';

export interface Copies {
  readonly lengths: ReadonlyMap<string, number>;
  readonly usedBytes: number;
  read(id: string, start: number, end: number): Promise<Buffer>;
  write(id: string, bytes: Buffer): Promise<void>;
  remove(id: string): Promise<void>;
}

/** The indexes as their collections have them: signed, and as safe as the files. */
export interface Originals {
  /** Undefined for a partition of no current version. */
  placeOf(id: string): PartitionPlace | undefined;
  isMirrored(collection: string): boolean;
  /** Checked bytes of one of a collection's files, from whoever holds its shards. */
  read(collection: string, file: string, start: number, end: number): Promise<Buffer>;
}

export interface StockParts {
  near: Neighbourhood;
  copies: Copies;
  originals: Originals;
  /** The disk that copies may take just now. */
  quota(): number;
  now(): number;
}

/**
 * The partitions that this agent can read. A shard must be read and hashed whole, and may be
 * elsewhere, so a home keeps a plain copy. Without one the answers are the same, only slower.
 */
export class Stock {
  private readonly directories = new LRUCache<string, Partition>({ max: OPEN_DIRECTORIES });
  private readonly copying = new SingleFlight<boolean>();
  private readonly turns = pLimit(1);
  private readonly readAt = new Map<string, number>();

  constructor(private readonly parts: StockParts) {}

  holds(id: string): boolean {
    return this.parts.copies.lengths.has(id);
  }

  /** Whether it has its home in another group, so that this one keeps a pointer and no copy. */
  isAbroad(id: string): boolean {
    const { near, originals } = this.parts;
    const place = originals.placeOf(id);
    return !!place && !originals.isMirrored(place.collection) && !!near.parentAbroad(id);
  }

  isHome(id: string): boolean {
    const { near } = this.parts;
    return near.homeOf(id).id === near.self.id && !this.isAbroad(id);
  }

  async find(id: string, key: number, wanted?: readonly number[]): Promise<FoundList> {
    const { copies, originals, near, now } = this.parts;
    if (this.holds(id)) {
      this.readAt.set(id, now());
      try {
        return await this.findBy((start, end) => copies.read(id, start, end), id, key, wanted);
      } catch {
        await this.drop(id);
      }
    }
    const place = originals.placeOf(id);
    if (!place) throw new Error('no collection has that partition now');
    // Readers turn to the second member when they cannot use the first.
    if (this.isHome(id) || near.ranked(id)[1]?.id === near.self.id) void this.copy(id);
    return this.findBy((start, end) => this.readOriginal(place, start, end), id, key, wanted);
  }

  /** False if there is no room, or it cannot be read or written. */
  copy(id: string): Promise<boolean> {
    const { copies, originals, now } = this.parts;
    const fetch = async (): Promise<boolean> => {
      const place = originals.placeOf(id);
      if (!place || this.holds(id) || !this.hasRoomFor(place)) return this.holds(id);
      await copies.write(id, await this.readOriginal(place, 0, place.length));
      this.readAt.set(id, now());
      return true;
    };
    return this.copying.run(id, () => this.turns(fetch).catch(() => false));
  }

  /** Gives up a copy that replication no longer needs, unless this is its home. */
  release(id: string): boolean {
    if (!this.holds(id) || this.isHome(id)) return false;
    void this.drop(id);
    return true;
  }

  /** Drops the copies that are outdated, have long strayed, or are over the quota. */
  async tidy(isOutdated: (id: string) => boolean): Promise<void> {
    const { copies, quota, now } = this.parts;
    for (const id of [...copies.lengths.keys()]) {
      if (!this.readAt.has(id)) this.readAt.set(id, now());
      const hasStrayed = now() - (this.readAt.get(id) ?? 0) > STRAY_COPY_MS && !this.isHome(id);
      if (hasStrayed || isOutdated(id)) await this.drop(id);
    }
    for (const [id] of [...this.readAt].sort(([, a], [, b]) => a - b)) {
      if (copies.usedBytes > quota()) await this.drop(id);
    }
  }

  /** Copies those of the `places` whose home this is, while there is room. False if one failed. */
  async fill(places: Iterable<PartitionPlace>): Promise<boolean> {
    const failing = new Set<string>();
    for (const place of places) {
      if (this.holds(place.id) || failing.has(place.collection)) continue;
      if (!this.isHome(place.id) || !this.hasRoomFor(place) || (await this.copy(place.id)))
        continue;
      failing.add(place.collection);
    }
    return failing.size === 0;
  }

  private hasRoomFor({ length }: PartitionPlace): boolean {
    return this.parts.copies.usedBytes + length <= this.parts.quota();
  }

  private drop(id: string): Promise<void> {
    this.readAt.delete(id);
    return this.parts.copies.remove(id);
  }

  private readOriginal(place: PartitionPlace, start: number, end: number): Promise<Buffer> {
    const at = (offset: number): number => place.start + Math.min(offset, place.length);
    return this.parts.originals.read(place.collection, place.file, at(start), at(end));
  }

  private async findBy(
    read: ReadRange,
    id: string,
    key: number,
    wanted?: readonly number[],
  ): Promise<FoundList> {
    const partition = this.directories.get(id) ?? (await Partition.open(read));
    this.directories.set(id, partition);
    return partition.find(read, key, wanted);
  }
}
