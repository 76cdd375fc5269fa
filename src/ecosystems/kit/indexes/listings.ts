import { LRUCache } from 'lru-cache';
import type { Cache } from '../../../cache/index.ts';
import type { CacheRequest, Resource } from '../../../http/index.ts';
import {
  SOURCE_GENERATION_HOLD_MS,
  SOURCE_INDEX_TRUST_MS,
  SOURCE_LISTINGS_BYTES,
} from '../../limits.ts';
import { ifOk, inMemory, sibling } from '../responses.ts';
import { folderOf, MUTABLE } from '../source.ts';
import { scopedKey } from './index-digests.ts';

/** Digests of a repository's indexes, by their path below the folder of the file that lists them. */
export type Listing = ReadonlyMap<string, string>;

interface Known {
  listing: Listing;
  /** The name under which the listing was found, if it was. */
  name?: string;
  bytes: number;
  checkedAtMs: number;
  /** Set if a client was sent this listing: the indexes that have been asked for since. */
  takenSinceServed?: Set<string>;
}

const ENTRY_OVERHEAD_BYTES = 1024;

/** The signed files at the top of repositories: apt's Release and dnf's repomd.xml. */
export class Listings {
  private readonly known = new LRUCache<string, Known>({
    maxSize: SOURCE_LISTINGS_BYTES,
    // The text stays in memory, as the parsed names are slices of it.
    sizeCalculation: ({ bytes }, key) => 2 * bytes + key.length + ENTRY_OVERHEAD_BYTES,
  });

  constructor(
    private readonly cache: Cache,
    /** The names that such a file may have, the preferred one first. */
    private readonly names: readonly string[],
    private readonly parse: (text: string) => Listing,
  ) {}

  /** Answers a client's request for a listing, and notes what the client was told. */
  async serve(request: CacheRequest): Promise<Resource> {
    const resource = await this.cache.get({ ...request, firstByte: undefined });
    if (resource.status !== 200) return resource;
    const whole = await inMemory(resource);
    const folder = folderOf(request.url);
    const known = this.store(request, folder, request.url.slice(folder.length), whole.bytes);
    known.takenSinceServed = new Set();
    return whole;
  }

  /**
   * The digest that an index must have. A client that was just sent the listing needs the index of
   * that generation, even if the origin has moved on. Any other needs the present one.
   */
  async digestOfIndex(
    request: CacheRequest,
    folder: string,
    path: string,
  ): Promise<string | undefined> {
    const known = this.known.get(scopedKey(request, folder));
    const taken = known?.takenSinceServed;
    const isRecent = known && performance.now() - known.checkedAtMs < SOURCE_GENERATION_HOLD_MS;
    if (isRecent && taken && !taken.has(path)) {
      if (known.listing.has(path)) taken.add(path);
      return known.listing.get(path);
    }
    return (await this.current(request, folder, true)).get(path);
  }

  /** Empty if the folder has no listing. `request` lends its client's credentials. */
  async current(request: CacheRequest, folder: string, recheck: boolean): Promise<Listing> {
    const known = this.known.get(scopedKey(request, folder));
    const isTrusted = known && performance.now() - known.checkedAtMs < SOURCE_INDEX_TRUST_MS;
    if (isTrusted && !recheck) return known.listing;
    for (const name of new Set([...(known?.name ? [known.name] : []), ...this.names])) {
      try {
        const resource = ifOk(await this.cache.get(sibling(request, folder + name, MUTABLE)));
        if (resource)
          return this.store(request, folder, name, (await inMemory(resource)).bytes).listing;
      } catch {
        // The origin is away and no copy is held, so another name would only wait again.
        break;
      }
    }
    return this.store(request, folder, undefined, Buffer.alloc(0)).listing;
  }

  private store(
    request: CacheRequest,
    folder: string,
    name: string | undefined,
    bytes: Buffer,
  ): Known {
    const listing = this.parse(bytes.toString());
    const known: Known = { listing, name, bytes: bytes.length, checkedAtMs: performance.now() };
    this.known.set(scopedKey(request, folder), known);
    return known;
  }
}
