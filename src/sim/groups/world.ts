import { encodeCbor } from '../../base/formats/cbor.ts';
import { type Random, seededRandom } from '../../base/random.ts';
import { GROUP_DATAGRAM_BYTES } from '../../group/limits.ts';
import { homeOf } from '../../group/memory.ts';
import { ENVELOPE_BYTES } from '../../group/network/envelope.ts';
import { RateLimiter } from '../../group/network/rate-limiter.ts';
import { GroupProtocol, type Position } from '../../group/protocol/group-protocol.ts';
import type { Outgoing } from '../../group/protocol/link.ts';
import type { Card } from '../../group/protocol/messages.ts';
import type { Home } from '../../group/protocol/roles/role.ts';
import type { Role } from '../../group/types.ts';
import { checkAgent, Violation } from './invariants.ts';
import { Timeline } from './timeline.ts';
import type { Topology } from './topology.ts';

const PORT = 3143;
const IP_AND_UDP_BYTES = 28;
const MAX_HOPS = 16;
const HOP_MS = 1;
/** What a socket holds for a process that is held up. */
const BACKLOG_DATAGRAMS = 128;

export interface Conditions {
  seed: number;
  maxChildren: number;
  /** `local` stays on each subnet. Unless it is `routed`, the first agent is everyone's seed. */
  multicast: 'routed' | 'local' | 'blocked';
  /** The chances that a delivery is lost, and that it happens twice. */
  loss: number;
  duplicates: number;
  /** Each delivery is delayed by up to this, which also reorders them. */
  jitterMs: number;
}

export type Usage = Record<Role, { bytes: number; ms: number }>;

export const noUsage = (): Usage => ({
  newborn: { bytes: 0, ms: 0 },
  child: { bytes: 0, ms: 0 },
  parent: { bytes: 0, ms: 0 },
});

export interface SimAgent {
  id: string;
  card: Card;
  subnet: number;
  host: string;
  /** Agents hear each other only on the same side of a partition. */
  side: number;
  /** Absent while it is switched off. */
  protocol?: GroupProtocol;
  limiter: RateLimiter;
  /** Its monotonic clock reads the world's time less this. */
  clockOffset: number;
  /** Present while it is held up or asleep: what waits in its socket. */
  backlog?: (() => void)[];
  timerAt: number;
  position?: Position;
  /** The group that it has on disk. */
  home?: Home;
  /** Its last parent, which is itself if it is one. */
  groupId?: string;
  /** Bytes sent and received with IP headers, and time spent, in each role. */
  usage: Usage;
  stock(): number;
}

/** Agents that run the real protocol, on a routed network that exists only in a seed. */
export class World {
  readonly timeline = new Timeline();
  readonly agents: SimAgent[] = [];
  readonly random: Random;
  /** How often, and when last, an agent came under another parent or became one. */
  moves = 0;
  lastMoveAt = 0;
  /** When an agent's view last changed in any way. */
  lastChangeAt = 0;
  /** Sees every datagram as it is sent. */
  onSend: ((sender: SimAgent, outgoing: Outgoing) => void) | undefined;
  private readonly byHost = new Map<string, SimAgent>();
  private readonly hostsUsed = new Map<number, number>();

  constructor(
    readonly topology: Topology,
    readonly conditions: Conditions,
  ) {
    this.random = seededRandom(conditions.seed);
  }

  get running(): SimAgent[] {
    return this.agents.filter((agent) => agent.protocol);
  }

  add(subnet: number, merit = 4): SimAgent {
    const word = (): string =>
      (2 ** 32 + Math.floor(this.random() * 2 ** 32)).toString(16).slice(1);
    const name = `agent-${this.agents.length + 1}`;
    const agent: SimAgent = {
      id: word() + word(),
      card: { name, port: PORT, diskBytes: 2 ** 34, domain: '', merit },
      subnet,
      host: '',
      side: 0,
      limiter: new RateLimiter(),
      clockOffset: 0,
      timerAt: Infinity,
      usage: noUsage(),
      stock: () => 2 ** 31,
    };
    this.agents.push(agent);
    this.readdress(agent);
    return agent;
  }

  readdress(agent: SimAgent): void {
    const number = (this.hostsUsed.get(agent.subnet) ?? 1) + 1;
    this.hostsUsed.set(agent.subnet, number);
    this.byHost.delete(agent.host);
    agent.host = `10.${agent.subnet}.${number >> 8}.${number & 255}`;
    this.byHost.set(agent.host, agent);
  }

  start(agent: SimAgent): void {
    const { maxChildren, multicast } = this.conditions;
    const settings = { id: agent.id, maxChildren, maxHops: MAX_HOPS, stock: () => agent.stock() };
    agent.protocol = new GroupProtocol(settings, agent.card, this.random, 0, agent.home);
    Object.assign(agent, { clockOffset: this.timeline.now, backlog: undefined, timerAt: Infinity });
    agent.limiter = new RateLimiter();
    const seeds = multicast === 'routed' ? [] : this.agents.slice(0, 1);
    agent.protocol.setSeeds(seeds.map(({ host }) => ({ host, port: PORT })));
    this.act(agent, () => undefined);
  }

  kill(agent: SimAgent): void {
    agent.home = (agent.position && homeOf(agent.position, agent.id)) ?? agent.home;
    agent.protocol = undefined;
    agent.position = undefined;
  }

  /** As SIGTERM does. */
  stop(agent: SimAgent): void {
    this.act(agent, (protocol, now) => protocol.leave(now));
    this.kill(agent);
  }

  /** A busy machine's clock runs on and its socket fills; a sleeping one's do neither. */
  pause(agent: SimAgent, durationMs: number, isAsleep: boolean): void {
    if (agent.backlog) return;
    const backlog: (() => void)[] = [];
    agent.backlog = backlog;
    this.timeline.at(this.timeline.now + durationMs, () => {
      if (agent.backlog !== backlog) return;
      Object.assign(agent, { backlog: undefined, timerAt: Infinity });
      if (isAsleep) agent.clockOffset += durationMs;
      this.act(agent, (protocol, now) => protocol.tick(now));
      if (!isAsleep) for (const deliver of backlog) deliver();
    });
  }

  advance(durationMs: number): void {
    this.timeline.advance(durationMs);
    for (const { position, usage } of this.agents) {
      if (position) usage[position.role].ms += durationMs;
    }
  }

  /** Calls into an agent's protocol, then does what its driver would. */
  act(agent: SimAgent, event: (protocol: GroupProtocol, now: number) => void): void {
    const { protocol } = agent;
    if (!protocol || agent.backlog) return;
    event(protocol, this.timeline.now - agent.clockOffset);
    this.observe(agent, protocol);
    for (const outgoing of protocol.drain()) this.send(agent, outgoing);
    const timerAt = protocol.wakeAt + agent.clockOffset;
    if (timerAt >= agent.timerAt) return;
    agent.timerAt = timerAt;
    this.timeline.at(timerAt, () => {
      if (agent.timerAt !== timerAt) return;
      agent.timerAt = Infinity;
      this.act(agent, (current, now) => current.tick(now));
    });
  }

  private observe(agent: SimAgent, protocol: GroupProtocol): void {
    const { position } = protocol;
    if (position === agent.position) return;
    agent.position = position;
    this.lastChangeAt = this.timeline.now;
    checkAgent(agent.id, protocol, this.conditions.maxChildren);
    if (position.parentId === undefined || position.parentId === agent.groupId) return;
    agent.groupId = position.parentId;
    this.moves++;
    this.lastMoveAt = this.timeline.now;
  }

  private send(sender: SimAgent, outgoing: Outgoing): void {
    const { to, ttl = 64, frame } = outgoing;
    const { multicast, loss, duplicates, jitterMs } = this.conditions;
    const size = ENVELOPE_BYTES + encodeCbor(frame).length;
    if (size > GROUP_DATAGRAM_BYTES) throw new Violation(`a datagram of ${size} bytes was sent`);
    const charge = (agent: SimAgent): void => {
      agent.usage[agent.position?.role ?? 'newborn'].bytes += size + IP_AND_UDP_BYTES;
    };
    charge(sender);
    this.onSend?.(sender, outgoing);
    const source = { host: sender.host, port: PORT };
    const reach = to ? ttl : { routed: ttl, local: 1, blocked: 0 }[multicast];
    for (const receiver of to ? [this.byHost.get(to.host)] : this.agents) {
      if (!receiver?.protocol || receiver.side !== sender.side) continue;
      if (!to && (receiver === sender || !receiver.protocol.listensToMulticast)) continue;
      const hops = this.topology.hops(sender.subnet, receiver.subnet);
      if (hops >= reach || this.random() < loss) continue;
      const deliver = (): void => {
        if (receiver.backlog && receiver.backlog.length < BACKLOG_DATAGRAMS) {
          receiver.backlog.push(deliver);
        }
        this.act(receiver, (protocol, now) => {
          charge(receiver);
          receiver.limiter.admit(source, now, () => protocol.receive(frame, source, !to, now));
        });
      };
      for (let copies = this.random() < duplicates ? 2 : 1; copies > 0; copies--) {
        this.timeline.at(this.timeline.now + hops * HOP_MS + this.random() * jitterMs, deliver);
      }
    }
  }
}
