import { LRUCache } from 'lru-cache';
import { type CacheRequest, credentialOf, varySelection } from '../http/index.ts';
import { entryId, type Head, hashOf, segmentId } from '../store/index.ts';
import { ID_MEMO_BYTES } from './limits.ts';

const MEMO_OVERHEAD_BYTES = 150;

export function isPrivate({ headers, policy }: CacheRequest): boolean {
  return policy.local === true || credentialOf(headers) !== undefined;
}

/** Turns requests into part ids. */
export class Keys {
  private readonly memo = new LRUCache<string, string>({
    maxSize: ID_MEMO_BYTES,
    sizeCalculation: (_id, key) => key.length + MEMO_OVERHEAD_BYTES,
  });

  /** With `first`, the head of the URL's first variant: the id of this request's own variant. */
  entry({ url, headers, policy }: CacheRequest, first?: Head): string {
    // A URL holds no line break, so no URL can spell another request's key.
    let key = url;
    const credential = credentialOf(headers);
    if (credential !== undefined) key += `\ncredential ${hashOf(credential)}`;
    if (policy.local) key += '\nlocal';
    if (policy.variant) key += `\nvariant ${policy.variant}`;
    if (first) key += `\n${first.lineage} ${varySelection(first.headers, headers)}`;
    return this.memo.get(key) ?? this.remember(key, entryId(key));
  }

  segment({ generation }: Head, index: number): string {
    const key = `\n${index} ${generation}`;
    return this.memo.get(key) ?? this.remember(key, segmentId(generation, index));
  }

  private remember(key: string, id: string): string {
    this.memo.set(key, id);
    return id;
  }
}
