import type { InferOutput } from 'valibot';
import type { Random } from '../../base/random.ts';
import type { GroupView } from '../../group/index.ts';
import type { Contact, PeerMethod, Peers } from '../../peer/index.ts';
import type { CommandLog, LogChange } from '../command-log.ts';
import type { LogEntry } from '../entry.ts';
import {
  LINK_MAX_AGENTS,
  LINK_PROBE_BYTES,
  LOG_BATCH_BYTES,
  LOG_CALL_DEADLINE_MS,
  LOG_RETRIES,
  LOG_SYNC_PERIOD_MS,
  LOG_SYNC_WIDTH,
} from '../limits.ts';
import type { Links } from './links.ts';
import { compareMethod, exchangeMethod, floodMethod, probeMethod } from './methods.ts';
import { type Edge, neighboursIn, planTopology } from './topology.ts';

/** flood-d picks among the three cheapest partners; random ones keep clusters from drifting. */
const CHEAP_PARTNERS = 3;
const CHEAP_PARTNER_SHARE = 0.5;

type Flood = InferOutput<typeof floodMethod.args>;
type Tier = Flood['tier'];
/** `repair` means that the flood missed this agent. */
export type Arrival = 'flood' | 'repair';

export interface ReplicatorOptions {
  log: CommandLog;
  links: Links;
  peers: Pick<Peers, 'handle' | 'call'>;
  view(): GroupView;
  now(): number;
  random: Random;
  /** Undefined for an entry that must be ignored. */
  open(sealed: Buffer, sender: Contact): LogEntry | undefined;
  isCaughtUp(): boolean;
  onChange(change: LogChange, arrival: Arrival): void;
}

/** The agents that one knows of, its parent first. */
export function partnersIn({ self, parent, members, otherParents }: GroupView): Contact[] {
  const all = [...(parent ? [parent] : []), ...members, ...otherParents];
  return [...new Map(all.map((agent) => [agent.id, agent])).values()].filter(
    ({ id }) => id !== self.id,
  );
}

function takeBatch(entries: LogEntry[]): Buffer[] {
  const batch: Buffer[] = [];
  for (let bytes = 0; bytes < LOG_BATCH_BYTES; ) {
    const sealed = entries.shift()?.sealed;
    if (!sealed) break;
    batch.push(sealed);
    bytes += sealed.length;
  }
  return batch;
}

/** Spreads the log by flooding, and repairs it by anti-entropy. Has no timer or socket of its own. */
export class LogSpreader {
  /** How often it has brought the log level with another agent's. */
  comparisons = 0;
  /** Agents to compare logs with soon, and the tries left for each. */
  private readonly owed = new Map<string, number>();
  private known = new Set<string>();
  private nextSyncAt: number;

  constructor(private readonly options: ReplicatorOptions) {
    const { peers, log, links } = options;
    this.nextSyncAt = options.now() + options.random() * LOG_SYNC_PERIOD_MS;
    peers.handle(compareMethod, ({ digest, links: row, folds }, caller) => {
      links.hear(caller.id, row);
      const ids = digest === log.digest() ? undefined : this.idsFor(folds);
      return { value: { ids, links: links.row(), caughtUp: options.isCaughtUp(), folds: true } };
    });
    peers.handle(exchangeMethod, ({ give, want }, caller) => {
      if (this.accept(give, caller, 'repair')) this.tellNeighbours(caller);
      const wanted = new Set(want);
      return { value: { entries: takeBatch(log.entries().filter(({ id }) => wanted.has(id))) } };
    });
    peers.handle(floodMethod, (flood, caller) => {
      if (this.accept([flood.entry], caller, 'flood')) void this.relay(flood, caller);
      return { value: {} };
    });
    peers.handle(probeMethod, () => ({ value: { fill: Buffer.alloc(LINK_PROBE_BYTES) } }));
  }

  /** Adds an entry that was signed here. Resolves when the first hops have answered or failed. */
  async announce(entry: Buffer): Promise<void> {
    const { self } = this.options.view();
    if (!this.accept([entry], self, 'flood')) return;
    await this.relay({ entry, tier: 'group', edges: this.plan('group') }, self);
  }

  /** True if any of the entries was news. */
  merge(entries: LogEntry[], arrival: Arrival): boolean {
    const change = this.options.log.merge(entries);
    if (change.added.length > 0 || change.missed) this.options.onChange(change, arrival);
    return change.added.length > 0;
  }

  /** Either side of a new link may have been away, so they compare at once. */
  viewChanged(): void {
    const partners = partnersIn(this.options.view());
    const gained = partners.filter(({ id }) => !this.known.has(id));
    this.known = new Set(partners.map(({ id }) => id));
    for (const id of this.owed.keys()) if (!this.known.has(id)) this.owed.delete(id);
    for (const partner of gained.slice(0, LOG_SYNC_WIDTH)) void this.sync(partner);
    for (const { id } of gained.slice(LOG_SYNC_WIDTH)) this.owed.set(id, LOG_RETRIES);
  }

  tick(): void {
    const { view, now, random, links } = this.options;
    const [debt] = this.owed;
    if (debt) {
      const [id, tries] = debt;
      this.owed.delete(id);
      const partner = partnersIn(view()).find((agent) => agent.id === id);
      if (partner) void this.sync(partner, tries - 1);
    }
    if (now() < this.nextSyncAt) return;
    this.nextSyncAt = now() + (0.5 + random()) * LOG_SYNC_PERIOD_MS;
    const partners = links.cheapestFirst(partnersIn(view()));
    const choice = random() < CHEAP_PARTNER_SHARE ? partners.slice(0, CHEAP_PARTNERS) : partners;
    const partner = choice[Math.floor(random() * choice.length)];
    if (partner) void this.sync(partner, 0).then(() => this.probe(partner));
  }

  /** Makes both logs the same. True if that worked and the partner is itself up to date. */
  async sync(partner: Contact, retries = LOG_RETRIES): Promise<boolean> {
    const { log, links, now } = this.options;
    try {
      const startedAt = now();
      const args = { digest: log.digest(), links: links.row(), folds: true };
      const reply = await this.call(partner, compareMethod, args);
      links.recordRoundTrip(partner.id, now() - startedAt);
      links.hear(partner.id, reply.links);
      if (reply.ids) await this.exchange(partner, reply.ids, reply.folds);
      this.comparisons++;
      return reply.caughtUp;
    } catch {
      if (retries > 0) this.owed.set(partner.id, retries);
      return false;
    }
  }

  private accept(sealed: Buffer[], sender: Contact, arrival: Arrival): boolean {
    return this.merge(
      sealed.flatMap((entry) => this.options.open(entry, sender) ?? []),
      arrival,
    );
  }

  /** An agent that knows no folds is not offered what it would refuse. */
  private entriesFor(knowsFolds = false): LogEntry[] {
    const { log } = this.options;
    return log.entries().filter((entry) => knowsFolds || !log.isHidden(entry));
  }

  /** Nor is it asked for what was folded here, which it would send at every meeting. */
  private idsFor(knowsFolds = false): string[] {
    const { log } = this.options;
    const dropped = knowsFolds ? [] : log.memory().dropped.map(([id, clock]) => ({ id, clock }));
    const listed = [
      ...this.entriesFor(knowsFolds),
      ...dropped.filter((each) => !log.isHidden(each)),
    ];
    return listed.map(({ id }) => id);
  }

  private async exchange(partner: Contact, theirIds: string[], knowsFolds = false): Promise<void> {
    const [ownIds, theirs] = [new Set(this.idsFor(knowsFolds)), new Set(theirIds)];
    const toGive = this.entriesFor(knowsFolds).filter(({ id }) => !theirs.has(id));
    // Both sides list and send entries oldest first, so a reply answers the front of this list.
    let want = theirIds.filter((id) => !ownIds.has(id));
    let learned = false;
    while (toGive.length > 0 || want.length > 0) {
      const args = { give: takeBatch(toGive), want };
      const { entries } = await this.call(partner, exchangeMethod, args);
      learned = this.accept(entries, partner, 'repair') || learned;
      want = entries.length > 0 ? want.slice(entries.length) : [];
    }
    if (learned) this.tellNeighbours(partner);
  }

  /** What the flood failed to bring here may be missing next door too. */
  private tellNeighbours(source: Contact): void {
    const { self } = this.options.view();
    for (const tier of ['group', 'parents'] as const) {
      const neighbours = neighboursIn(this.plan(tier), self.id);
      for (const agent of this.agentsOf(tier)) {
        if (agent.id !== source.id && neighbours.includes(agent.id)) void this.sync(agent);
      }
    }
  }

  /** A parent is flood-d's corner replica: it carries an entry from one tier into the other. */
  private async relay(flood: Flood, sender: Contact): Promise<void> {
    const floods = [flood];
    if (this.options.view().role === 'parent') {
      const tier = flood.tier === 'group' ? 'parents' : 'group';
      floods.push({ entry: flood.entry, tier, edges: this.plan(tier) });
    }
    await Promise.all(floods.map((each) => this.forward(each, sender)));
  }

  private async forward(flood: Flood, sender: Contact): Promise<void> {
    const selfId = this.options.view().self.id;
    const agents = this.agentsOf(flood.tier);
    const planned = new Set([selfId, ...flood.edges.flat()]);
    // Views differ, so the planner may not have known everyone.
    const extra = agents.filter(({ id }) => !planned.has(id)).map(({ id }): Edge => [selfId, id]);
    const edges = [...flood.edges, ...extra];
    const neighbours = neighboursIn(edges, selfId);
    const sends = agents
      .filter(({ id }) => id !== sender.id && neighbours.includes(id))
      .map((agent) =>
        this.call(agent, floodMethod, { ...flood, edges }).catch(() =>
          this.owed.set(agent.id, LOG_RETRIES),
        ),
      );
    await Promise.all(sends);
  }

  private plan(tier: Tier): Edge[] {
    const ids = this.agentsOf(tier).map(({ id }) => id);
    return planTopology(ids.sort(), (a, b) => this.options.links.costBetween(a, b));
  }

  private agentsOf(tier: Tier): readonly Contact[] {
    const { role, self, members, otherParents } = this.options.view();
    if (tier === 'group') return members;
    return role === 'parent' ? [self, ...otherParents].slice(0, LINK_MAX_AGENTS) : [];
  }

  private async probe(partner: Contact): Promise<void> {
    const { log, links, now } = this.options;
    // A community that has never used the log has nothing to route.
    if (log.size === 0 || !links.needsProbe(partner.id, now())) return;
    const startedAt = now();
    const reply = await this.call(partner, probeMethod, {}).catch(() => undefined);
    if (reply) links.recordTransfer(partner.id, reply.fill.length, startedAt, now());
  }

  private async call<Args, Value>(
    partner: Contact,
    method: PeerMethod<Args, Value>,
    args: Args,
  ): Promise<Value> {
    return (await this.options.peers.call(partner, method, args, LOG_CALL_DEADLINE_MS)).value;
  }
}
