import { type CacheRequest, credentialOf, varySelection } from '../http/index.ts';
import { entryId, type Head, hashOf, segmentId } from '../store/index.ts';

export function isPrivate({ headers, policy }: CacheRequest): boolean {
  return policy.local === true || credentialOf(headers) !== undefined;
}

/** Turns requests into part ids. */
export class Keys {
  /** One request needs its ids more than once, and so does a crowd. */
  private lastEntry = { key: '', id: '' };
  private lastSegment = { generation: '', index: -1, id: '' };

  /** With `first`, the head of the URL's first variant: the id of this request's own variant. */
  entry({ url, headers, policy }: CacheRequest, first?: Head): string {
    // A URL holds no line break, so no URL can spell another request's key.
    let key = url;
    const credential = credentialOf(headers);
    if (credential !== undefined) key += `\ncredential ${hashOf(credential)}`;
    if (policy.local) key += '\nlocal';
    if (policy.variant) key += `\nvariant ${policy.variant}`;
    if (first) key += `\n${first.lineage} ${varySelection(first.headers, headers)}`;
    if (key !== this.lastEntry.key) this.lastEntry = { key, id: entryId(key) };
    return this.lastEntry.id;
  }

  segment({ generation }: Head, index: number): string {
    const last = this.lastSegment;
    if (generation !== last.generation || index !== last.index)
      this.lastSegment = { generation, index, id: segmentId(generation, index) };
    return this.lastSegment.id;
  }
}
