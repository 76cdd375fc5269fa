import { DigestMap } from '../../base/bytes/digest-map.ts';

/** Times are on the monotonic clock. */
export interface Blob {
  /** Tells it from a file that was listed under the same name before or after. */
  listing: number;
  diskBytes: number;
  /** When it was last read or written. */
  usedAt: number;
  /** When a writer last asked for it to be kept. Absent for one that was found on the disk. */
  stagedAt?: number;
  /** The file's modification time when it last matched its name. */
  checkedMtimeMs?: number;
  /** When its last read failed. The file stays, as the next may succeed. */
  failedAt?: number;
  /** For whoever decides what is deleted: what named it at the last look. */
  namedUnder?: number;
}

const FIELDS = [
  'listing',
  'diskBytes',
  'usedAt',
  'stagedAt',
  'checkedMtimeMs',
  'failedAt',
  'namedUnder',
] as const;

/** The blobs of one space. What it hands out are copies: change them with `note`. */
export class BlobList {
  diskBytes = 0;
  scannedAt = Number.NEGATIVE_INFINITY;
  /** The few whose names have a suffix. */
  readonly documents = new Map<string, Blob>();
  private readonly shards = new DigestMap<Blob>(FIELDS);

  get size(): number {
    return this.documents.size + this.shards.size;
  }

  get hasShards(): boolean {
    return this.shards.size > 0;
  }

  has(name: string): boolean {
    return this.tableOf(name).has(name);
  }

  get(name: string): Blob | undefined {
    return this.tableOf(name).get(name);
  }

  set(name: string, blob: Blob): void {
    this.diskBytes += blob.diskBytes - (this.get(name)?.diskBytes ?? 0);
    this.tableOf(name).set(name, blob);
  }

  /** Does nothing if it is not listed. */
  note(name: string, changes: Partial<Omit<Blob, 'listing' | 'diskBytes'>>): void {
    const blob = this.get(name);
    if (blob) this.tableOf(name).set(name, { ...blob, ...changes });
  }

  delete(name: string): void {
    this.diskBytes -= this.get(name)?.diskBytes ?? 0;
    this.tableOf(name).delete(name);
  }

  *[Symbol.iterator](): Generator<[string, Blob]> {
    yield* this.documents;
    yield* this.shards;
  }

  private tableOf(name: string): Map<string, Blob> | DigestMap<Blob> {
    return name.includes('.') ? this.documents : this.shards;
  }
}
