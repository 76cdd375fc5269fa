import { LRUCache } from 'lru-cache';
import type { LogMark, PurgeRules } from '../../src/store/index.ts';
import { OTA_ANSWERS } from '../limits.ts';
import { keyOf, withoutQuery } from './marks.ts';

/**
 * Which purges had been seen when each image was fetched from each URL. The shelf lies outside the
 * store, so this is what makes a purge hold for it. Devices that differ only in a query share a row.
 */
export class Provenance {
  private readonly fetches = new LRUCache<string, { url: string; seen: LogMark }>({
    max: OTA_ANSWERS,
  });

  constructor(private readonly purges: PurgeRules) {
    // Now, because the log may have folded the purge away when the image is next asked for.
    purges.onAdd(() => {
      for (const [key, fetch] of [...this.fetches.entries()]) {
        if (purges.outlaws(fetch)) this.fetches.delete(key);
      }
    });
  }

  note(url: string, sha256: string, seen: LogMark): void {
    this.fetches.set(keyOf(withoutQuery(url), sha256), { url, seen });
  }

  /** True if the image came from this URL, and no purge has named it since. */
  allows(url: string, sha256: string): boolean {
    const seen = this.fetches.get(keyOf(withoutQuery(url), sha256))?.seen;
    return seen !== undefined && !this.purges.outlaws({ url, seen });
  }
}
