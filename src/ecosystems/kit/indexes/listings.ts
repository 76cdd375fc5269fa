import { LRUCache } from 'lru-cache';
import type { CacheRequest, Resource } from '../../../http/index.ts';
import {
  SOURCE_GENERATION_HOLD_MS,
  SOURCE_INDEX_TRUST_MS,
  SOURCE_LISTINGS_BYTES,
} from '../../limits.ts';
import { ifOk, inMemory, sibling } from '../responses.ts';
import { folderOf, MUTABLE, type SourceCache } from '../source.ts';
import { scopedKey } from './index-digests.ts';

/** Digests of a repository's indexes, by their path below the folder of the file that lists them. */
export type Listing = ReadonlyMap<string, string>;

interface Known {
  listing: Listing;
  /** The name under which the listing was found, if it was. */
  name?: string;
  /** The folder that a redirector led to, and when it did. */
  mirror?: { folder: string; chosenAtMs: number };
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
    private readonly cache: SourceCache,
    /** The names that such a file may have, the preferred one first. */
    private readonly names: readonly string[],
    private readonly parse: (text: string) => Listing,
  ) {}

  /** Answers a client's request for a listing, and notes what the client was told. */
  async serve(request: CacheRequest): Promise<Resource> {
    const folder = folderOf(request.url);
    const { mirror, takenSinceServed } = this.known.get(scopedKey(request, folder)) ?? {};
    // Another client is about to ask for indexes, and another mirror might be of another generation.
    const isInUse =
      takenSinceServed?.size === 0 &&
      performance.now() - (mirror?.chosenAtMs ?? -Infinity) < SOURCE_INDEX_TRUST_MS;
    const asked = isInUse ? this.onSameMirror(request, folder) : request;
    const resource = await this.cache.get({ ...asked, firstByte: undefined });
    if (resource.status !== 200) return resource;
    const whole = await inMemory(resource);
    this.store(asked, folder, whole).takenSinceServed = new Set();
    return whole;
  }

  /** Mirrors lag behind each other, so a repository's files come from the one that sent its listing. */
  onSameMirror(request: CacheRequest, folder: string): CacheRequest {
    const there = this.known.get(scopedKey(request, folder))?.mirror?.folder;
    if (there === undefined) return request;
    let root = folder;
    while (!request.url.startsWith(root)) root = folderOf(root.slice(0, -1));
    const below = folder.slice(root.length);
    if (!there.endsWith(`/${below}`)) return request;
    const mirror = there.slice(0, there.length - below.length) + request.url.slice(root.length);
    return { ...request, policy: { ...request.policy, mirror } };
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
        const asked = this.onSameMirror(sibling(request, folder + name, MUTABLE), folder);
        const resource = ifOk(await this.cache.get(asked));
        if (resource) return this.store(asked, folder, await inMemory(resource)).listing;
      } catch {
        // The origin is away and no copy is held, so another name would only wait again.
        break;
      }
    }
    return this.store(request, folder).listing;
  }

  private store(
    request: CacheRequest,
    folder: string,
    found?: Resource & { bytes: Buffer },
  ): Known {
    const key = scopedKey(request, folder);
    const checkedAtMs = performance.now();
    const name = found && request.url.slice(folder.length);
    const listing = this.parse(found?.bytes.toString() ?? '');
    const known: Known = { listing, name, bytes: found?.bytes.length ?? 0, checkedAtMs };
    const place = found?.provenance?.mirror;
    if (place?.endsWith(`/${name}`)) {
      const earlier = request.policy.mirror ? this.known.get(key)?.mirror : undefined;
      known.mirror = { folder: folderOf(place), chosenAtMs: earlier?.chosenAtMs ?? checkedAtMs };
    }
    this.known.set(key, known);
    return known;
  }
}
