import pLimit, { type LimitFunction } from 'p-limit';
import { BackgroundTask } from '../../base/async/background-task.ts';
import { inParallel } from '../../base/async/parallel.ts';
import { HttpError, messageOf } from '../../base/errors.ts';
import type { Context } from '../../context.ts';
import type { Group, Member } from '../../group/index.ts';
import {
  COMMUNITY_FAN_OUT,
  HOLDER_ASK_DEADLINE_MS,
  STANDING_UPKEEP_PERIOD_MS,
} from '../../log/index.ts';
import type { Peers } from '../../peer/index.ts';
import { rankWinners } from '../../placement/index.ts';
import type { Collections, ListedCollection } from '../../publish/index.ts';
import { dealOf, dealOut } from './deal.ts';
import {
  DEALS_AT_ONCE,
  GLOB_MAX_RESULTS,
  GLOBS_AT_ONCE,
  GLOBS_WAITING,
  MATCH_DEADLINE_MS,
  READ_DEADLINE_MS,
} from './limits.ts';
import { NamePattern } from './pattern.ts';
import { Resolver } from './resolver.ts';
import { type Match, scanPaths, walkDirectory } from './walk.ts';
import { dealMethod, type Found, matchMethod, offerMethod, readMethod } from './wire.ts';

export interface NamesParts {
  group: Group;
  peers: Peers;
  collections: Collections;
}

export interface GlobScope {
  /** Absent or empty for all. */
  collections?: string[];
  limit: number;
}

export type FoundName = Found & { collection: string };

/** Finds files by name, from a manifest if it is here, and else through the directory. */
export class Namespace {
  readonly resolver: Resolver;
  private readonly dealing: BackgroundTask;
  private readonly globs = pLimit(GLOBS_AT_ONCE);
  private readonly scans = pLimit(GLOBS_AT_ONCE);
  private readonly unsubscribe: () => void;

  constructor(
    private readonly context: Context,
    private readonly parts: NamesParts,
  ) {
    const { peers, group } = parts;
    this.resolver = new Resolver({
      read: async (host, args) =>
        (await peers.call(host, readMethod, args, READ_DEADLINE_MS)).value,
      isWorthAsking: (host) => peers.health.isSound(host),
      random: Math.random,
    });
    this.dealing = new BackgroundTask('dealing out names', context.log, () => this.dealAll());
    this.unsubscribe = group.onChange(() =>
      this.dealAfter(context.config.collections.repair_after),
    );
  }

  /** A collection has come, gone or changed. */
  noteChange(): void {
    this.resolver.hosted.dropAllBut(this.parts.collections.list().map(({ id }) => id));
    this.dealAfter(0);
  }

  stop(): void {
    this.unsubscribe();
    this.dealing.stop();
  }

  async glob(typed: string, { collections = [], limit }: GlobScope): Promise<FoundName[]> {
    const pattern = new NamePattern(typed);
    return inTurn(this.globs, async () => {
      const found: FoundName[] = [];
      for (const { name, id } of this.parts.collections.list()) {
        const left = Math.min(limit, GLOB_MAX_RESULTS) - found.length;
        const isChosen = collections.length === 0 || collections.includes(name);
        if (left <= 0 || !isChosen || pattern.enterCollection(name).length === 0) continue;
        const files = await this.match({ name, id, pattern, limit: left });
        found.push(...files.map((file) => ({ collection: name, ...file })));
      }
      return found;
    });
  }

  /** For another agent. Undefined if that one knows another version. */
  async matchFor(
    asked: Omit<Match, 'pattern'> & { pattern: string },
  ): Promise<Found[] | undefined> {
    if (!this.parts.collections.list().some(({ id }) => id === asked.id)) return undefined;
    return this.scan({ ...asked, pattern: new NamePattern(asked.pattern) });
  }

  private async match(match: Match): Promise<Found[]> {
    if (this.parts.collections.hasManifest(match.name)) return this.scan(match);
    const found = await walkDirectory(this.resolver, match).catch(() => this.askParent(match));
    return found ?? this.scan(match);
  }

  private async askParent({ pattern, ...match }: Match): Promise<Found[] | undefined> {
    const { group, peers } = this.parts;
    const { role, parent } = group.view();
    if (role !== 'child' || !parent) return undefined;
    const args = { ...match, pattern: pattern.typed };
    const reply = await peers
      .call(parent, matchMethod, args, MATCH_DEADLINE_MS)
      .catch(() => undefined);
    return reply?.value.found;
  }

  private scan(match: Match): Promise<Found[]> {
    const paths = (prefix: string): AsyncIterable<Found> =>
      this.parts.collections.paths(match.name, prefix);
    return inTurn(this.scans, () => scanPaths(paths, match));
  }

  /** While every agent keeps every manifest there is no directory, and no timer. */
  private dealAfter(delayMs: number): void {
    if (this.parts.collections.hasManyManifests()) this.dealing.after(delayMs);
  }

  /** Parents have every manifest, as they repair. Each collection is dealt out by one of them. */
  private async dealAll(): Promise<void> {
    const { group, collections } = this.parts;
    this.dealAfter(STANDING_UPKEEP_PERIOD_MS);
    const { role, self, otherParents } = group.view();
    if (role !== 'parent') return;
    const parents = [self, ...otherParents].map(({ id }) => ({ id, diskBytes: 1 }));
    const own = collections
      .list()
      .filter(({ name }) => rankWinners(name, parents)[0]?.id === self.id);
    const agents = own.length > 0 ? (await group.community()).flat() : [];
    for (const listed of own) {
      await this.deal(listed, agents).catch((error: unknown) =>
        this.context.log.debug(`cannot deal out ${listed.name}: ${messageOf(error)}`),
      );
    }
  }

  private async deal({ name, id }: ListedCollection, everyone: Member[]): Promise<void> {
    const { peers, collections } = this.parts;
    const held = new Map<Member, string | undefined>();
    await inParallel(everyone, COMMUNITY_FAN_OUT, (agent) =>
      peers.call(agent, offerMethod, { id }, HOLDER_ASK_DEADLINE_MS).then(
        ({ value }) => held.set(agent, value.deal),
        () => undefined,
      ),
    );
    const agents = [...held.keys()];
    const deal = dealOf(agents);
    const behind = agents.filter((agent) => held.get(agent) !== deal);
    const edition = behind.length > 0 ? await collections.edition(name) : undefined;
    // A ZIM file has a directory of its own.
    if (edition?.id !== id || edition.archive) return;
    const hands = await dealOut(edition, edition.files.values(), agents);
    await inParallel(behind, DEALS_AT_ONCE, async (agent) => {
      const hand = hands.get(agent.id);
      if (hand)
        await peers.call(agent, dealMethod, hand, HOLDER_ASK_DEADLINE_MS).catch(() => undefined);
    });
  }
}

function inTurn<Result>(turns: LimitFunction, work: () => Promise<Result>): Promise<Result> {
  if (turns.pendingCount < GLOBS_WAITING) return turns(work);
  throw new HttpError(503, `${GLOBS_WAITING} patterns are waiting here: try again in a moment`);
}
