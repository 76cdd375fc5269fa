import * as v from 'valibot';
import { inParallel } from '../base/async/parallel.ts';
import type { Cache } from '../cache/index.ts';
import type { Context } from '../context.ts';
import type { Sources } from '../ecosystems/index.ts';
import { type Route, storedUrls, usualRequests } from '../gateway/index.ts';
import { GROUP_FAN_OUT, type Group, type Member } from '../group/index.ts';
import {
  type CacheRequest,
  lifetimeSeconds,
  plainSpelling,
  usualSpellings,
} from '../http/index.ts';
import type { Peers } from '../peer/index.ts';
import { rankWinners } from '../placement/index.ts';
import {
  ageSecondsOf,
  type Head,
  headersSchema,
  isEntryId,
  type Listing,
  type Store,
} from '../store/index.ts';
import { EXPLAIN_COPIES, EXPLAIN_DEADLINE_MS } from './limits.ts';

export interface Explanation {
  /** Names, best first. */
  winners: string[];
  /** One for each variant at each holder. */
  copies: { holder: string; length?: number; ageSeconds: number; freshSeconds: number }[];
  /** Why this agent last passed the URL on without keeping it. */
  notKept?: string;
}

export interface ExplainParts {
  store: Store;
  cache: Cache;
  sources: Sources;
  group: Group;
  peers: Peers;
  isSharing(): boolean;
}

/** JSON has no infinity. */
const FOR_EVER_SECONDS = 2 ** 31;

const copySchema = v.object({
  id: v.string(),
  length: v.optional(v.number()),
  ageSeconds: v.number(),
  status: v.number(),
  headers: headersSchema,
  outdated: v.optional(v.boolean()),
});
type Copy = v.InferOutput<typeof copySchema>;
type Held = Head | Listing;

const COPIES = {
  name: 'search.copies',
  args: v.object({ urls: v.array(v.string()) }),
  value: v.array(copySchema),
};

/** Says who in the group holds a URL, and until when. It counts and fetches nothing. */
export class Explainer {
  constructor(
    private readonly context: Context,
    private readonly parts: ExplainParts,
  ) {}

  serve(): void {
    const { peers, isSharing } = this.parts;
    peers.handle(COPIES, async ({ urls }, caller) => {
      const isOwner = caller.id === this.context.identity.id;
      return { value: isOwner || isSharing() ? await this.ownCopies(urls, isOwner) : [] };
    });
  }

  async explain(route: Route): Promise<Explanation> {
    const { cache, sources, group, peers } = this.parts;
    const urls = await storedUrls(route, sources);
    const spellings = [...new Set([...urls, ...urls.flatMap(usualSpellings)])];
    const requests = new Map<string, CacheRequest>();
    const usual = spellings.map((url) => usualRequests({ ...route, url }, sources));
    for (const request of (await Promise.all(usual)).flat()) {
      const id = cache.entryIdOf(request);
      if (!requests.has(id)) requests.set(id, request);
    }
    const { members } = group.view();
    const answers = await inParallel(members, GROUP_FAN_OUT, (member) =>
      peers.call(member, COPIES, { urls }, EXPLAIN_DEADLINE_MS).then(
        ({ value }) => value,
        () => this.copiesById(member, [...requests.keys()]),
      ),
    );
    const [likeliestId = ''] = requests.keys();
    const heldIds = answers.flat().map(({ id }) => id);
    const ranked = rankWinners(
      heldIds.find((id) => requests.has(id)) ?? heldIds[0] ?? likeliestId,
      members,
    );
    const describe = (holder: string, copy: Copy): Explanation['copies'][number] => {
      const policy = (requests.get(copy.id) ?? requests.get(likeliestId))?.policy ?? {};
      const { length, ageSeconds } = copy;
      const left = Math.round((copy.outdated ? 0 : lifetimeSeconds(copy, policy)) - ageSeconds);
      return { holder, length, ageSeconds, freshSeconds: Math.min(FOR_EVER_SECONDS, left) };
    };
    return {
      winners: ranked.slice(0, this.context.config.cache.winners).map(({ name }) => name),
      copies: ranked.flatMap((member) =>
        (answers[members.indexOf(member)] ?? []).map((copy) => describe(member.name, copy)),
      ),
      notKept: spellings.map((url) => cache.whyNotKept(url)).find(Boolean),
    };
  }

  private async ownCopies(urls: string[], includesPrivate: boolean): Promise<Copy[]> {
    const { store } = this.parts;
    await store.whenCaughtUp();
    const copies = new Map<string, Copy>();
    const add = (id: string, held: Held): void => {
      const isShown = (includesPrivate || !held.private) && !store.purges.outlaws(held);
      if (!isShown || !isEntryId(id) || !store.mayHave(id) || copies.has(id)) return;
      if (copies.size < EXPLAIN_COPIES) copies.set(id, this.copyOf(id, held));
    };
    const plain = new Set(urls.map(plainSpelling));
    for (const [id, { head }] of store.ram.entries())
      if (plain.has(plainSpelling(head.url))) add(id, head);
    for await (const listing of store.disk.catalogue.find({ urls, prefix: false }))
      add(listing.id, listing);
    return [...copies.values()];
  }

  /** For a member without a catalogue, which can be asked only for the variants that we can guess. */
  private async copiesById(member: Member, ids: string[]): Promise<Copy[]> {
    const heads = await Promise.all(ids.map((id) => this.parts.cache.describeAt(member, id)));
    return ids.flatMap((id, index) => (heads[index] ? [this.copyOf(id, heads[index])] : []));
  }

  private copyOf(id: string, held: Held): Copy {
    const ageSeconds = Math.round(ageSecondsOf(held, this.parts.store.clock.now()));
    const { length, status, headers, outdated } = held;
    return { id, length, ageSeconds, status, headers, outdated };
  }
}
