import * as v from 'valibot';
import type { Origin } from '../origin/index.ts';
import type { Contact } from '../peer/index.ts';
import { metaSchema, type Store } from '../store/index.ts';
import { Attempts } from './attempts.ts';
import type { Fills } from './fill/fills.ts';
import type { Keys } from './keys.ts';
import type { RemoteParts } from './peers/remote-parts.ts';
import type { Usage } from './usage.ts';
import type { Winner } from './winner.ts';

interface ReplicaParts {
  store: Store;
  fills: Fills;
  remote: RemoteParts;
  winner: Winner;
  usage: Usage;
  keys: Keys;
  origin: Origin;
}

/** Copies that no client asked for: replication's, and those that replace damaged ones. */
export class Replicas {
  constructor(private readonly parts: ReplicaParts) {}

  /** Copies a part from a peer, never from the origin. False if it could not. */
  async copyFrom(id: string, holder: Contact): Promise<boolean> {
    const { store, fills, remote, usage } = this.parts;
    await fills.get(id)?.done;
    if (store.disk.health.fault !== undefined || store.whenCaughtUp()) return false;
    if (store.isOnDisk(id) || fills.get(id)) return store.isOnDisk(id);
    try {
      const fill = fills.start({ id, purpose: 'replica' }, ({ signal }) =>
        remote.copy(holder, id, signal),
      );
      (await fill.lead())?.close();
      await fill.done;
      usage.replicas.set(id, true);
    } catch {
      return false;
    }
    return store.isOnDisk(id);
  }

  /** Deletes a copy unless it is pinned, or has been asked for as a winner's and deserves its place. */
  release(id: string): boolean {
    const { store, usage } = this.parts;
    if (!store.isOnDisk(id) || store.isPinned(id)) return false;
    if (!usage.replicas.delete(id) && store.disk.inventory.placement.deserves(id)) return false;
    store.drop(id);
    return true;
  }

  /** Replaces a damaged part from a member, or else from the origin if the part still names it. */
  async repair(id: string, stored: unknown): Promise<boolean> {
    const { store, fills, remote, winner, keys, origin } = this.parts;
    const holder = await remote.holderInGroup(id);
    if (holder && (await this.copyFrom(id, holder))) return true;
    const meta = v.safeParse(metaSchema, stored);
    if (!meta.success) return false;
    const { head, segment } = meta.output;
    const request = { url: head.url, headers: {}, policy: { digest: head.digest } };
    // The headers that made a variant or a private copy are not stored, so only a client can refetch it.
    if (head.private || head.selection !== '') return false;
    if (segment === undefined && id !== keys.entry(request)) return false;
    const answer = await winner.serve({
      id,
      request,
      segment: segment === undefined ? undefined : { index: segment, head },
      start: 0,
      configured: origin.isConfigured(head.url),
      isPrivate: false,
      admission: 'pin',
      attempts: new Attempts(),
    });
    if (answer.kind === 'part') answer.part.close();
    await fills.get(id)?.done;
    return store.isOnDisk(id);
  }
}
