import { LRUCache } from 'lru-cache';
import * as v from 'valibot';
import { inParallel } from '../../base/async/parallel.ts';
import { type Body, bodyFrom, chunksOf } from '../../base/bytes/body.ts';
import { listOf, nothing } from '../../base/formats/schemas.ts';
import { type HeldParts, verified } from '../../cache/index.ts';
import type { Context } from '../../context.ts';
import { COMMUNITY_FAN_OUT, HOLDER_WORK_DEADLINE_MS } from '../../log/index.ts';
import type { Peers } from '../../peer/index.ts';
import { type Head, SEGMENT_BYTES, type Store, segmentId } from '../../store/index.ts';
import type { Roster } from '../gateway/roster.ts';
import { DIGESTS_PER_MEMBER, SPOILT_ITEMS } from '../limits.ts';
import type { Farther, Friends, Shelf } from '../types.ts';
import { hostMatcher } from './hosts.ts';
import { digestSchema, HAS_ITEM, READ_ITEM } from './topics.ts';

const DIGESTS = {
  name: 'sites.digests',
  args: nothing,
  value: listOf(v.string(), DIGESTS_PER_MEMBER),
};
/** Leaves room in a peer message, however long the digests are. */
const DIGESTS_MAX_CHARACTERS = 1_500_000;

interface ShelfParts {
  store: Store;
  held: HeldParts;
  peers: Peers;
  roster: Pick<Roster, 'members' | 'loginOrigins'>;
}

/**
 * A public item's segments are named after its digest, and a private one's are not. They are read
 * through the store's gate, where purges hold, and a miss here goes no further.
 */
export class SiteShelf implements Shelf {
  private readonly spoilt = new LRUCache<string, true>(SPOILT_ITEMS);
  private readonly isWithheld: (url: URL) => boolean;

  constructor(
    { config }: Context,
    private readonly parts: ShelfParts,
  ) {
    this.isWithheld = hostMatcher(config.sites.withhold);
    parts.peers.handle(DIGESTS, async () => ({ value: await this.ownDigests() }));
  }

  offerTo(friends: Friends, farther: Farther | undefined): void {
    friends.onAsk(HAS_ITEM, async ({ digest }) => ({
      value: (await this.lengthOf(digest)) ?? null,
    }));
    friends.onAsk(READ_ITEM, async ({ digest, start }, friend) => {
      const opened = await this.open(digest, start);
      const body = opened && (farther?.counted(friend, digest, opened.body) ?? opened.body);
      return { value: opened?.length ?? null, body };
    });
  }

  async *digests(): AsyncGenerator<string> {
    const { peers, roster } = this.parts;
    for (const member of roster.members()) {
      const asked = peers.call(member, DIGESTS, {}, HOLDER_WORK_DEADLINE_MS);
      yield* (await asked.catch(() => undefined))?.value ?? [];
    }
  }

  async lengthOf(digest: string): Promise<number | undefined> {
    const describe = async (index: number): Promise<Head | undefined> => {
      const head = await this.parts.held.describe(segmentId(digest, index));
      return head && this.mayGive(head) ? head : undefined;
    };
    const first = this.spoilt.has(digest) ? undefined : await describe(0);
    if (first?.length === undefined) return first && this.measure(digest);
    const later = Array.from(
      { length: Math.ceil(first.length / SEGMENT_BYTES) - 1 },
      (_, at) => at + 1,
    );
    const heads = await inParallel(later, COMMUNITY_FAN_OUT, describe);
    return heads.includes(undefined) ? undefined : first.length;
  }

  async open(digest: string, start: number): Promise<{ length: number; body: Body } | undefined> {
    const length = await this.lengthOf(digest);
    if (length === undefined || start > length) return undefined;
    const body = bodyFrom(this.read(digest, start, length));
    if (start > 0) return { length, body };
    // Better to break off, for good, than to be taken for a liar because of a member's bad copy.
    const spoil = (): void => void this.spoilt.set(digest, true);
    return { length, body: verified(body, digest, { url: digest, length }, spoil) };
  }

  private mayGive(head: Pick<Head, 'url' | 'private' | 'status'>): boolean {
    const url = new URL(head.url);
    const isSecret = head.private || this.parts.roster.loginOrigins.has(url.origin);
    return head.status === 200 && !isSecret && !this.isWithheld(url);
  }

  /** For an item whose origin gave no length. */
  private async measure(digest: string): Promise<number | undefined> {
    for (let index = 0; ; index++) {
      const part = await this.parts.held.open(segmentId(digest, index), 0);
      part?.close();
      if (part?.length === undefined) return undefined;
      if (part.length < SEGMENT_BYTES) return index * SEGMENT_BYTES + part.length;
    }
  }

  private async *read(digest: string, start: number, length: number): AsyncGenerator<Buffer> {
    for (let position = start; position < length; ) {
      const index = Math.floor(position / SEGMENT_BYTES);
      const offset = position % SEGMENT_BYTES;
      const part = await this.parts.held.open(segmentId(digest, index), offset);
      if (!part || !this.mayGive(part.head)) {
        part?.close();
        throw new Error('the item is no longer held');
      }
      for await (const chunk of chunksOf(part.read(offset))) {
        position += chunk.length;
        yield chunk;
      }
      if (position < Math.min(length, (index + 1) * SEGMENT_BYTES)) {
        throw new Error('a segment ended early');
      }
    }
  }

  private async ownDigests(): Promise<string[]> {
    const { store } = this.parts;
    const digests: string[] = [];
    let characters = 0;
    for await (const listing of store.disk.catalogue.all()) {
      const { segment, generation } = listing;
      if (segment !== 0 || !v.is(digestSchema, generation)) continue;
      if (!this.mayGive(listing) || store.purges.outlaws(listing)) continue;
      characters += generation.length;
      if (digests.push(generation) >= DIGESTS_PER_MEMBER || characters > DIGESTS_MAX_CHARACTERS)
        break;
    }
    return digests;
  }
}
