import { sha256Hex } from '../../base/bytes/sha256.ts';
import type { ReadDocument } from '../../library/build/analyse.ts';
import { type BuiltIndex, buildIndex } from '../../library/build/build-index.ts';
import type { Workshop } from '../../library/build/workshop.ts';
import { ROOT_FILE } from '../../library/format/root.ts';
import type { Originals } from '../../library/homes/stock.ts';
import { CollectionIndex, type PartitionPlace, Scope } from '../../library/query/scope.ts';

class MemoryWorkshop implements Workshop {
  readonly files = new Map<string, Buffer>();
  private readonly drafts = new Map<string, Buffer[]>();

  append(draft: string, bytes: Buffer): void {
    this.drafts.set(draft, [...(this.drafts.get(draft) ?? []), Buffer.from(bytes)]);
  }

  read(draft: string, start: number, end?: number): Buffer {
    const chunks = this.drafts.get(draft) ?? [];
    if (chunks.length !== 1) chunks.splice(0, chunks.length, Buffer.concat(chunks));
    return (chunks[0] as Buffer).subarray(start, end);
  }

  discard(draft: string): void {
    this.drafts.delete(draft);
  }

  deliver(draft: string, name: string): void {
    this.files.set(name, this.read(draft, 0));
    this.discard(draft);
  }
}

/** Published collections, in RAM, indexed by the builder that `publish` uses. */
export class Shelf implements Originals {
  readonly indexes = new Map<string, CollectionIndex>();
  readonly files = new Map<string, Map<string, Buffer>>();
  mirrors = true;
  private readonly places = new Map<string, PartitionPlace>();

  /** `newBytes` is what the version before did not have. */
  async publish(
    name: string,
    documents: ReadDocument[],
    quotaBytes?: number,
  ): Promise<BuiltIndex & { newBytes: number }> {
    const workshop = new MemoryWorkshop();
    const before = this.files.get(name) ?? new Map<string, Buffer>();
    const listed = documents.map((each) => ({
      ...each,
      sha256: sha256Hex(each.title + each.text),
    }));
    const built = await buildIndex(
      {
        documents: () => listed,
        read: async (document) => document,
        readEarlier: (file) => this.read(name, file, 0),
        quotaBytes,
      },
      workshop,
    );
    const bytesOf = (file: string): Buffer =>
      (workshop.files.get(file) ?? before.get(file)) as Buffer;
    this.shelve(name, new Map(built.files.map((file) => [file, bytesOf(file)])));
    const newBytes = [...workshop.files.values()].reduce((sum, { length }) => sum + length, 0);
    return { ...built, newBytes };
  }

  shelve(name: string, files: Map<string, Buffer>): void {
    for (const id of this.indexes.get(name)?.places.keys() ?? []) this.places.delete(id);
    const index = new CollectionIndex(name, files.get(ROOT_FILE) as Buffer);
    this.files.set(name, files);
    this.indexes.set(name, index);
    for (const [id, place] of index.places) this.places.set(id, place);
  }

  scope(): Scope {
    return new Scope([...this.indexes.values()]);
  }

  allPlaces(): Iterable<PartitionPlace> {
    return this.places.values();
  }

  placeOf(id: string): PartitionPlace | undefined {
    return this.places.get(id);
  }

  isMirrored(): boolean {
    return this.mirrors;
  }

  async read(collection: string, file: string, start: number, end?: number): Promise<Buffer> {
    const bytes = this.files.get(collection)?.get(file);
    if (!bytes) throw new Error(`${collection} has no ${file}`);
    return bytes.subarray(start, end);
  }
}
