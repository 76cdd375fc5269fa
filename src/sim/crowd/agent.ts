import type { ReplicationHooks } from '../../cache/usage.ts';
import type { Member } from '../../group/types.ts';
import type { Contact } from '../../peer/contact.ts';
import type { IncomingCall, PeerMethod, PeerReply } from '../../peer/types.ts';
import { Controller } from '../../replication/holder/controller.ts';
import type { Reading } from '../../replication/own-status.ts';
import { Replicator } from '../../replication/replicator.ts';
import type { Status } from '../../replication/wire.ts';
import { STEP_MS } from './clock.ts';
import type { World } from './world.ts';

/** Opening a link, and syncing the copy to a card. */
const COPY_SETUP_MS = 200;
/** The share of its link that a saturated source still gives to a copy. */
const LEAST_LINK_SHARE = 0.05;

export type Capacity = Reading['capacity'];

/** What governs an agent's copies: the real controller, or a baseline. */
export interface Strategy {
  hooks: ReplicationHooks;
  tick(reading: Reading): Status | undefined;
  hear(id: string, status: Status): void;
}

type Handler = (args: never, caller: Contact, call: IncomingCall) => PeerReply | Promise<PeerReply>;

/** A simulated machine: a disk, a link and its counters. */
export class SimAgent {
  readonly disk = new Set<string>();
  readonly handlers = new Map<string, Handler>();
  /** Totals since the start: everything sent, and the requests served for each item. */
  readonly sent = { requests: 0, bytes: 0 };
  readonly served = new Map<string, number>();
  strategy: Strategy;
  up = true;
  reading: Reading;
  private atLastTick = { ...this.sent };

  constructor(
    readonly world: World,
    readonly member: Member,
    public capacity: Capacity,
    strategyOf: (agent: SimAgent) => Strategy,
  ) {
    this.reading = { utilization: 0, requestsPerSecond: 0, capacity };
    this.strategy = strategyOf(this);
  }

  /** The share of this device that some work takes, if it is done in one period. */
  utilization(requests: number, bytes: number): number {
    const { requestsPerSecond, bytesPerSecond } = this.capacity;
    const seconds = this.world.periodMs / 1000;
    return Math.max(requests / requestsPerSecond, bytes / bytesPerSecond) / seconds;
  }

  tick(): Status | undefined {
    const requests = this.sent.requests - this.atLastTick.requests;
    const bytes = this.sent.bytes - this.atLastTick.bytes;
    this.atLastTick = { ...this.sent };
    this.reading = {
      utilization: this.utilization(requests, bytes),
      requestsPerSecond: (1000 * requests) / this.world.periodMs,
      capacity: this.capacity,
    };
    return this.strategy.tick(this.reading);
  }

  send(): void {
    this.sent.requests++;
    this.sent.bytes += this.world.itemBytes;
  }

  serve(item: string, reader?: Contact): void {
    this.send();
    this.served.set(item, (this.served.get(item) ?? 0) + 1);
    this.strategy.hooks.served(item, this.world.itemBytes, reader);
  }

  store(item: string, source: SimAgent): void {
    this.disk.add(item);
    this.world.moves.push({ item, to: this.member.id, from: source.member.id });
  }

  release(item: string): boolean {
    if (!this.disk.delete(item)) return false;
    this.world.moves.push({ item, from: this.member.id });
    return true;
  }

  async copyFrom(item: string, holder: Contact): Promise<boolean> {
    const source = this.world.agent(holder.id);
    if (!source.up || !source.disk.has(item)) return false;
    source.send();
    const share = Math.max(LEAST_LINK_SHARE, 1 - source.reading.utilization);
    const speed = Math.min(this.capacity.bytesPerSecond, share * source.capacity.bytesPerSecond);
    await this.world.clock.sleep(COPY_SETUP_MS + (1000 * this.world.itemBytes) / speed);
    this.store(item, source);
    return true;
  }

  async call<Args, Value>(
    peer: Contact,
    method: PeerMethod<Args, Value>,
    args: Args,
  ): Promise<PeerReply<Value>> {
    await this.world.clock.sleep(STEP_MS);
    const other = this.world.agent(peer.id);
    const handler = other.handlers.get(method.name);
    if (!this.up || !other.up || !handler) throw new Error(`${peer.id} does not answer`);
    const reply = await handler(args as never, this.member, {});
    await this.world.clock.sleep(STEP_MS);
    return reply as PeerReply<Value>;
  }
}

/** The agent's own controller and peer calls, on a simulated machine. */
export function liveStrategy(agent: SimAgent): Strategy {
  const { world, member } = agent;
  const controller = new Controller(
    {
      settings: world.settings,
      periodMs: world.periodMs,
      now: () => world.clock.now,
      random: world.random,
      view: () => ({ self: member, members: world.groupOf(member) }),
      holds: (item) => agent.disk.has(item),
      heldParts: () => agent.disk.size,
    },
    agent.reading,
  );
  const replicator = new Replicator(controller, {
    peers: {
      call: (peer, method, args) => agent.call(peer, method, args),
      handle: (method, handler) => void agent.handlers.set(method.name, handler),
    },
    replicas: agent,
    emit: (event) => world.events.push({ ...event, agent: member.name, atMs: world.clock.now }),
    changed: () => undefined,
    failed: (what, error) => world.failures.push({ what, error }),
  });
  return {
    hooks: controller.routing,
    tick(reading) {
      replicator.run(controller.tick(reading));
      return controller.status();
    },
    hear: (id, status) => controller.hear(id, status, true),
  };
}
