import type { Neighbours } from '../../group/index.ts';
import type { Contact } from '../../peer/index.ts';
import { type Head, overBytes, type Part, type Store, segmentId } from '../../store/index.ts';
import { FAR_HOLDERS } from '../limits.ts';
import type { PartRequest } from '../part-request.ts';
import type { Claims } from '../peers/claims.ts';
import type { RemoteParts } from '../peers/remote-parts.ts';
import type { Fill } from './fill.ts';
import { randomName } from './origin-response.ts';

interface FinderParts {
  store: Store;
  remote: RemoteParts;
  claims: Claims;
  neighbours: Neighbours;
}

/** How a winner looks for a copy before it troubles the origin. */
export class CopyFinder {
  constructor(private readonly parts: FinderParts) {}

  /**
   * Asks the group, then other groups, then claims the fetch. Undefined means that the origin is
   * this agent's to ask, and the fill is then open for peers to wait on.
   */
  async find(
    wanted: PartRequest,
    fill: Fill,
    accepts: (part: Part) => boolean,
  ): Promise<Part | undefined> {
    const { id, attempts } = wanted;
    const { remote, neighbours, claims } = this.parts;
    const copyFrom = async (holder: Contact): Promise<Part | undefined> => {
      const part = remote.isAskable(holder)
        ? await remote.copy(holder, id, fill.signal)
        : undefined;
      if (part && accepts(part)) return part;
      part?.close();
      return undefined;
    };
    let member = await remote.holderInGroup(id, wanted.lackedBy);
    // An asker that has given up on this agent may be fetching the part by now.
    if (!member && wanted.lackedBy && wanted.request.signal?.aborted)
      member = await remote.holderInGroup(id);
    const fromGroup = member && (await copyFrom(member));
    if (fromGroup) return fromGroup;
    for (const holder of (await neighbours.locate(id)).slice(0, FAR_HOLDERS)) {
      const part = await copyFrom(holder);
      if (part) return part;
    }
    let claimant: Contact | null = null;
    do {
      fill.stage = 'fetching';
      claimant = await claims.claim(id, claimant?.id, fill.signal);
      if (!claimant) return undefined;
      fill.resumeSearch();
      const part = await copyFrom(claimant);
      if (part) return part;
    } while (attempts.retry());
    return undefined;
  }

  /** An entry for a body that the group already holds under its digest, from another mirror. */
  async entryByDigest({ request, isPrivate, configured }: PartRequest): Promise<Part | undefined> {
    const { store, remote } = this.parts;
    const { digest } = request.policy;
    if (!digest || isPrivate || request.supply) return undefined;
    const seen = store.purges.mark;
    const id = segmentId(digest, 0);
    const holder = store.mayHave(id) ? remote.self : await remote.holderInGroup(id);
    const other = holder && (await remote.describe(holder, id));
    if (!other || other.url === request.url || (other.restricted && !configured)) return undefined;
    // After a purge of this URL, only its origin can say that it still has those bytes.
    if (store.purges.outlaws({ url: request.url, seen: other.seen })) return undefined;
    // The digest vouches for the bytes alone, so this URL's own headers are asked for next.
    const head: Head = {
      ...other,
      url: request.url,
      headers: { 'content-type': other.headers['content-type'] ?? 'application/octet-stream' },
      validator: undefined,
      mirror: undefined,
      viaSignedLink: undefined,
      checkedAs: 'any',
      selection: '',
      lineage: randomName(),
      bornAt: store.clock.now(),
      seen,
    };
    return { head, outcome: { tier: 'group' }, ...overBytes(Buffer.alloc(0)) };
  }
}
