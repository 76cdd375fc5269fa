import { setImmediate as letCallsFinish } from 'node:timers/promises';
import { Events } from '../../base/events.ts';
import { createLog } from '../../base/log.ts';
import { seededRandom } from '../../base/random.ts';
import { HAS, HOLDERS, LOCATE } from '../../group/wheel/methods.ts';
import { OwnFilter } from '../../group/wheel/own-digest.ts';
import { Wheel } from '../../group/wheel/wheel.ts';
import type { Contact } from '../../peer/contact.ts';
import { PeerHealth } from '../../peer/health.ts';
import type { IncomingCall, PeerReply, Peers } from '../../peer/types.ts';
import { Violation } from './invariants.ts';
import { settle } from './phases.ts';
import { randomMesh } from './topology.ts';
import { type SimAgent, World } from './world.ts';

const NODES = 104;
const TARGET_HOPS = 6;
const PARTS_PER_AGENT = 500;
const QUERIES = new Set([HAS.name, HOLDERS.name, LOCATE.name]);
/** Long enough for every parent to have greeted every other. */
const GREETINGS_MS = 10_000;

/** Links crossed by the queries of one search. Answers are left out on both sides. */
export interface WheelTrial {
  groups: number;
  disc: number;
  /** The first search ever made, before any parent has a digest. */
  coldWheel: number;
  wheel: number;
  /** Links crossed by the calls that fetched the digests, once, in between. */
  digestCalls: number;
}

type Handler = (args: never, caller: Contact, call: IncomingCall) => PeerReply | Promise<PeerReply>;

/** The agents' own wheels, joined by calls that count the links they cross. */
class Wheels {
  queryLinks = 0;
  digestLinks = 0;
  private readonly wheels = new Map<SimAgent, Wheel>();
  private readonly handlers = new Map<string, { agent: SimAgent; handler: Handler }>();

  constructor(private readonly world: World) {}

  equip(agent: SimAgent, parts: Set<string>): void {
    const now = (): number => this.world.timeline.now;
    const holdings = { has: (id: string) => parts.has(id), ids: () => parts, revision: 0 };
    const own = new OwnFilter(holdings, this.wheels.size + 1, now);
    const { id, protocol } = agent;
    if (!protocol) return;
    agent.stock = () => own.stock();
    const position = (): typeof protocol.position => protocol.position;
    const stockOf = (other: string): number | undefined => protocol.stockOf(other);
    const peers = this.peersOf(agent);
    this.wheels.set(agent, new Wheel({ id, peers, holdings, own, position, stockOf, now }));
  }

  /** Counts every query that the search causes, also those still under way at its answer. */
  async search(client: SimAgent, partId: string, holder?: SimAgent): Promise<number> {
    this.queryLinks = 0;
    const [found] = (await this.wheels.get(client)?.locate(partId)) ?? [];
    await letCallsFinish();
    if (found?.id !== holder?.id) throw new Violation('the wheel did not find the holder');
    return this.queryLinks;
  }

  private peersOf(caller: SimAgent): Peers {
    const self = { id: caller.id, host: caller.host, port: caller.card.port };
    return {
      port: self.port,
      health: new PeerHealth(
        { events: new Events(), log: createLog('silent', () => undefined) },
        () => undefined,
        () => this.world.timeline.now,
      ),
      handle: (method, handler) => {
        this.handlers.set(`${caller.id} ${method.name}`, { agent: caller, handler });
      },
      call: async (peer, method, args) => {
        const callee = this.handlers.get(`${peer.id} ${method.name}`);
        if (!callee) throw new Violation(`${peer.id} does not answer ${method.name}`);
        const links = this.world.topology.hops(caller.subnet, callee.agent.subnet);
        this[QUERIES.has(method.name) ? 'queryLinks' : 'digestLinks'] += links;
        return (await callee.handler(args as never, self, {})) as PeerReply<never>;
      },
    };
  }
}

/** The baseline: a multicast to every agent within 1 hop, then 2, and so on to the target. */
function discLinks({ topology, agents }: World, client: SimAgent): number {
  const subnets = agents.map(({ subnet }) => subnet);
  let links = 0;
  for (let radius = 1; radius <= TARGET_HOPS; radius++) {
    const within = subnets.filter((subnet) => topology.hops(client.subnet, subnet) <= radius);
    links += topology.multicastLinks(client.subnet, within);
  }
  return links;
}

/** As in the paper, the client is central: the nearest to all others that has a target. */
function pickEnds({ topology, agents, random }: World): [SimAgent, SimAgent] {
  const hops = (a: SimAgent, b: SimAgent): number => topology.hops(a.subnet, b.subnet);
  const remoteness = (a: SimAgent): number => agents.reduce((sum, b) => sum + hops(a, b), 0);
  for (const client of agents.toSorted((a, b) => remoteness(a) - remoteness(b))) {
    const targets = agents.filter(
      (agent) => hops(client, agent) === TARGET_HOPS && agent.groupId !== client.groupId,
    );
    const target = targets[Math.floor(random() * targets.length)];
    if (target) return [client, target];
  }
  throw new Violation(`no two agents are ${TARGET_HOPS} hops apart`);
}

/** Groups form by the real protocol on a random mesh; then one agent looks for another's part. */
export async function tryWheel(seed: number): Promise<WheelTrial> {
  const random = seededRandom(seed);
  const calm = { loss: 0, duplicates: 0, jitterMs: 2 };
  const conditions = { ...calm, seed, maxChildren: 11, multicast: 'routed' } as const;
  const world = new World(randomMesh(NODES, random), conditions);
  for (let node = 0; node < NODES; node++) world.start(world.add(node));
  const { groups, problem } = settle(world);
  if (problem) throw new Violation(problem);

  const word = (): string => (2 ** 32 + Math.floor(random() * 2 ** 32)).toString(16).slice(1);
  const partId = (): string => word() + word() + word() + word();
  const [client, target] = pickEnds(world);
  const wanted = partId();
  const wheels = new Wheels(world);
  for (const agent of world.agents) {
    const parts = new Set(Array.from({ length: PARTS_PER_AGENT }, partId));
    wheels.equip(agent, agent === target ? parts.add(wanted) : parts);
  }
  world.advance(GREETINGS_MS);
  const coldWheel = await wheels.search(client, wanted, target);
  world.advance(GREETINGS_MS);
  const wheel = await wheels.search(client, wanted, target);
  const disc = discLinks(world, client);
  return { groups, disc, coldWheel, wheel, digestCalls: wheels.digestLinks };
}
