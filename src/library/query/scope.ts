import { shortHash } from '../../base/bytes/sha256.ts';
import { idsOf } from '../format/list.ts';
import { type Bound, placesOf } from '../format/partition.ts';
import { decodeRoot, partitionId, type SegmentRecord, type TableRecord } from '../format/root.ts';
import type { MeanLengths } from './bm25.ts';

/** Where in a collection a partition lies. */
export interface PartitionPlace {
  id: string;
  collection: string;
  file: string;
  start: number;
  length: number;
}

export class Segment {
  readonly live: number;
  /** 1 for each document that is gone. Empty if none is. */
  readonly gone: Uint8Array;

  constructor(
    readonly collection: string,
    readonly record: SegmentRecord,
  ) {
    const gone = idsOf(record.gone);
    this.live = record.documents - gone.length;
    this.gone = new Uint8Array(gone.length > 0 ? record.documents : 0);
    for (const id of gone) this.gone[id] = 1;
  }

  has(id: number): boolean {
    return id < this.record.documents && (this.gone.length === 0 || this.gone[id] === 0);
  }

  /** The ids of the partitions that share a list. */
  partitionsOf(table: 'terms' | 'texts', key: number): string[] {
    const { partitions } = this.record[table];
    const places = placesOf(key, partitions.length, (place) => partitions[place] as Bound);
    return places.flatMap((place) => partitions[place]?.id ?? []);
  }
}

/** The index of one version of a collection. */
export class CollectionIndex {
  readonly id: string;
  readonly segments: Segment[];
  readonly places = new Map<string, PartitionPlace>();

  constructor(
    readonly name: string,
    root: Buffer,
  ) {
    this.id = shortHash(root);
    this.segments = decodeRoot(root).map((record) => new Segment(name, record));
    for (const { record } of this.segments) [record.terms, record.texts].forEach(this.place, this);
  }

  private place({ file, partitions }: TableRecord): void {
    let start = 0;
    for (const partition of partitions) {
      // A collection from another site must not be able to name a partition of this one's.
      partition.id = partitionId(`${this.name}/${partition.id}`);
      const { id, length } = partition;
      this.places.set(id, { id, collection: this.name, file, start, length });
      start += length;
    }
  }
}

/** The collections that a query searches, as one body of documents. */
export class Scope {
  readonly segments: Segment[];
  readonly documents: number;
  readonly meanLengths: MeanLengths;
  /** The commonest first. */
  readonly languages: string[];

  /** Every agent must list the same `indexes` in the same order. */
  constructor(private readonly indexes: readonly CollectionIndex[]) {
    this.segments = indexes.flatMap(({ segments }) => segments);
    const sum = (amount: (record: SegmentRecord) => number): number =>
      this.segments.reduce(
        (total, { record, live }) => total + (amount(record) * live) / record.documents,
        0,
      );
    this.documents = Math.round(sum(({ documents }) => documents));
    const mean = (total: number): number => Math.max(1, total / Math.max(1, this.documents));
    this.meanLengths = {
      text: mean(sum(({ words }) => words)),
      title: mean(sum(({ titleWords }) => titleWords)),
    };
    const speakers = new Map<string, number>();
    for (const [language, count] of this.segments.flatMap(({ record }) => record.languages)) {
      speakers.set(language, (speakers.get(language) ?? 0) + count);
    }
    this.languages = [...speakers].sort(([, a], [, b]) => b - a).map(([language]) => language);
  }

  /** Changes with a new version of any of its collections. */
  get id(): string {
    return shortHash(this.indexes.map(({ name, id }) => `${name}/${id}`).join());
  }
}
