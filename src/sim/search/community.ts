import * as v from 'valibot';
import { shortHash } from '../../base/bytes/sha256.ts';
import { decodeCbor, encodeCbor } from '../../base/formats/cbor.ts';
import { type Random, seededRandom } from '../../base/random.ts';
import { MiB } from '../../base/units.ts';
import { library } from '../../config/sections/library.ts';
import { replication } from '../../config/sections/replication.ts';
import type { GroupView, Member } from '../../group/types.ts';
import { idsOf } from '../../library/format/list.ts';
import type { Copies } from '../../library/homes/stock.ts';
import type { SearchSettings } from '../../library/query/engine.ts';
import { SearchNode } from '../../library/search-node.ts';
import type { SearchAnswer } from '../../library/types.ts';
import type { Contact } from '../../peer/contact.ts';
import type { PeerMethod, PeerReply, Peers } from '../../peer/types.ts';
import { Controller } from '../../replication/holder/controller.ts';
import type { Reading } from '../../replication/own-status.ts';
import { Replicator } from '../../replication/replicator.ts';
import type { Shelf } from './shelf.ts';

export const PAGE = 10;
export const PERIOD_MS = 2000;
/** Those of the `pi-zero-2` profile. */
const CAPACITY = { requestsPerSecond: 300, bytesPerSecond: 4e6 };
const DISK_BYTES = 4096 * MiB;
const withReads = v.object({ reads: v.array(v.unknown()) });

export interface CommunityOptions {
  agents: number;
  groupSize?: number;
  settings?: Partial<SearchSettings>;
  seed?: number;
}

/** What has passed between agents. */
export class Traffic {
  calls = 0;
  /** Lists and snippets asked for. */
  reads = 0;
  bytes = 0;
  /** Entries of lists and of views, whichever way they went. */
  postings = 0;
  /** Calls from one group to another. */
  crossings = 0;

  /** How long that keeps small boards busy. */
  get boardMs(): number {
    return 1000 * (this.calls / CAPACITY.requestsPerSecond + this.bytes / CAPACITY.bytesPerSecond);
  }
}

class MemoryCopies implements Copies {
  readonly lengths = new Map<string, number>();
  readonly usedBytes = 0;
  private readonly contents = new Map<string, Buffer>();

  async read(id: string, start: number, end: number): Promise<Buffer> {
    return (this.contents.get(id) as Buffer).subarray(start, end);
  }

  async write(id: string, bytes: Buffer): Promise<void> {
    this.contents.set(id, bytes);
    this.lengths.set(id, bytes.length);
  }

  async remove(id: string): Promise<void> {
    this.contents.delete(id);
    this.lengths.delete(id);
  }
}

type Handler = (args: never, caller: Contact, call: object) => PeerReply | Promise<PeerReply>;

/** The agent's own search and replication, on a machine that is only counters. */
export class SearchAgent {
  readonly copies = new MemoryCopies();
  readonly handlers = new Map<string, Handler>();
  readonly node: SearchNode;
  readonly controller: Controller;
  isUp = true;
  /** The reads that it has answered or passed on. */
  reads = 0;
  callsThisPeriod = 0;
  private readonly replicator: Replicator;

  constructor(
    community: Community,
    readonly view: GroupView,
  ) {
    const { self } = view;
    const now = (): number => community.now;
    const peers: Pick<Peers, 'call' | 'handle'> = {
      call: (peer, method, args) => community.call(this, peer, method, args),
      handle: (method, handler) => void this.handlers.set(method.name, handler),
    };
    this.controller = new Controller(
      {
        settings: v.parse(replication, {}),
        periodMs: PERIOD_MS,
        now,
        random: community.random,
        view: () => view,
        holds: (id) => this.copies.lengths.has(id),
        heldParts: () => this.copies.lengths.size,
        isBalanced: (id) => this.node.replicas.has(id),
      },
      this.reading(),
    );
    this.node = new SearchNode({
      settings: community.settings,
      peers,
      view: () => view,
      isSound: () => true,
      now,
      copies: this.copies,
      originals: community.shelf,
      quota: () => self.diskBytes,
      replication: this.controller.routing,
    });
    const ignore = (): void => undefined;
    const { replicas } = this.node;
    const parts = { peers, replicas, emit: ignore, changed: ignore, failed: ignore };
    this.replicator = new Replicator(this.controller, parts);
  }

  endPeriod(): void {
    this.replicator.run(this.controller.tick(this.reading()));
    this.callsThisPeriod = 0;
  }

  private reading(): Reading {
    const requestsPerSecond = (1000 * this.callsThisPeriod) / PERIOD_MS;
    const utilization = requestsPerSecond / CAPACITY.requestsPerSecond;
    return { utilization, requestsPerSecond, capacity: CAPACITY };
  }
}

/** Agents in groups, whose calls take no time and are counted. */
export class Community {
  now = 0;
  traffic = new Traffic();
  readonly random: Random;
  readonly settings: SearchSettings;
  readonly agents: SearchAgent[];
  private readonly byId: Map<string, SearchAgent>;

  constructor(
    readonly shelf: Shelf,
    options: CommunityOptions,
  ) {
    const { agents, groupSize = agents, settings, seed = 1 } = options;
    this.random = seededRandom(seed);
    this.settings = { ...v.parse(library, {}), ...settings };
    const groups: Member[][] = [];
    for (let place = 0; place < agents; place++) {
      const name = `agent-${place + 1}`;
      const id = shortHash(`${seed} ${name}`);
      if (place % groupSize === 0) groups.push([]);
      groups.at(-1)?.push({ id, name, host: name, port: 0, diskBytes: DISK_BYTES, domain: name });
    }
    this.agents = groups.flatMap((members) => {
      const otherParents = groups.flatMap((group) => (group === members ? [] : group.slice(0, 1)));
      const [parent] = members;
      return members.map((self) => {
        const role = self === parent ? 'parent' : 'child';
        return new SearchAgent(this, { role, self, parent, members, otherParents });
      });
    });
    this.byId = new Map(this.agents.map((agent) => [agent.view.self.id, agent]));
  }

  anyAgent(): SearchAgent {
    return this.agents[Math.floor(this.random() * this.agents.length)] as SearchAgent;
  }

  /** The first page, asked at any agent. */
  search(text: string, scope = this.shelf.scope()): Promise<SearchAnswer> {
    return this.anyAgent().node.engine.search(scope, text, { limit: PAGE });
  }

  /** Has each home fetch its partitions, as it does after a publish. */
  async settle(): Promise<this> {
    for (const { node } of this.agents) await node.stock.fill(this.shelf.allPlaces());
    return this;
  }

  /** Every agent's controller acts, and its group hears its report. */
  async endPeriod(): Promise<void> {
    for (const agent of this.agents) {
      agent.endPeriod();
      await new Promise(setImmediate);
      const status = agent.controller.status();
      for (const { id } of agent.view.members) {
        this.byId.get(id)?.controller.hear(agent.view.self.id, status, true);
      }
    }
  }

  async call<Args, Value>(
    from: SearchAgent,
    peer: Contact,
    method: PeerMethod<Args, Value>,
    args: Args,
  ): Promise<PeerReply<Value>> {
    const to = this.byId.get(peer.id);
    const handler = to?.handlers.get(method.name);
    if (!to?.isUp || !handler) throw new Error(`${peer.host} does not answer`);
    const reply = await handler(v.parse(method.args, args) as never, from.view.self, {});
    const reads = v.is(withReads, args) ? args.reads.length : 0;
    to.reads += reads;
    to.callsThisPeriod++;
    if (to !== from && method.name.startsWith('library.')) {
      const { traffic } = this;
      traffic.calls++;
      traffic.reads += reads;
      traffic.bytes += encodeCbor([args, reply.value]).length;
      traffic.postings += postingsIn([args, reply.value]);
      if (to.view.members !== from.view.members) traffic.crossings++;
    }
    return { value: v.parse(method.value, reply.value) };
  }
}

/** The lists in a message, by their entries. */
function postingsIn(value: unknown, field = ''): number {
  if (Buffer.isBuffer(value)) {
    return field === 'content' ? postingsIn(decodeCbor(value)) : idsOf(value).length;
  }
  if (typeof value !== 'object' || value === null) return 0;
  if (field === 'leaders') return Object.keys(value).length;
  return Object.entries(value).reduce((sum, [key, inner]) => sum + postingsIn(inner, key), 0);
}
