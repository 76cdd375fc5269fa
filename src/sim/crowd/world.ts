import type { AgentEvent } from '../../base/events.ts';
import { type Random, seededRandom } from '../../base/random.ts';
import type { Member } from '../../group/types.ts';
import { rankWinners } from '../../placement/rendezvous.ts';
import type { Settings } from '../../replication/host.ts';
import { type Capacity, SimAgent, type Strategy } from './agent.ts';
import { Clock, STEP_MS } from './clock.ts';

export interface Machine {
  capacity: Capacity;
  diskBytes: number;
  group?: number;
  domain?: string;
}

export interface WorldOptions {
  machines: Machine[];
  settings: Settings;
  strategyOf(agent: SimAgent): Strategy;
  periodMs: number;
  itemBytes: number;
  broker: boolean;
  seed: number;
}

/** Requests a second for one item, each made at the agent that `reader` picks. */
export interface Stream {
  item: string;
  rate: number;
  reader(): SimAgent;
}

/** Agents on a network, and the path of a request among them. Every request is served, however late. */
export class World {
  readonly clock = new Clock();
  readonly random: Random;
  readonly settings: Settings;
  readonly periodMs: number;
  readonly itemBytes: number;
  readonly agents: SimAgent[];
  /** Copies made, and (with no `to`) released. */
  readonly moves: { item: string; from: string; to?: string }[] = [];
  readonly events: AgentEvent[] = [];
  readonly failures: { what: string; error: unknown }[] = [];
  /** Reads that left their agent, and the peer calls they took. */
  readonly reads = { remote: 0, calls: 0 };
  broker: boolean;
  private readonly byId = new Map<string, SimAgent>();
  private readonly groups = new Map<string, Member[]>();
  private readonly ranks = new Map<Member[], Map<string, Member[]>>();

  constructor(options: WorldOptions) {
    this.random = seededRandom(options.seed);
    this.settings = options.settings;
    this.periodMs = options.periodMs;
    this.itemBytes = options.itemBytes;
    this.broker = options.broker;
    const groups: Member[][] = [];
    this.agents = options.machines.map(({ capacity, diskBytes, group = 0, domain }, place) => {
      const name = `agent-${place + 1}`;
      const id = this.hex(16);
      const member = { id, name, host: name, port: 0, diskBytes, domain: domain ?? name };
      groups[group] ??= [];
      groups[group].push(member);
      this.groups.set(id, groups[group]);
      return new SimAgent(this, member, capacity, options.strategyOf);
    });
    for (const agent of this.agents) {
      this.byId.set(agent.member.id, agent);
      this.clock.after(this.random() * this.periodMs, () => this.report(agent));
    }
  }

  agent(id: string): SimAgent {
    const agent = this.byId.get(id);
    if (!agent) throw new Error(`no agent has the id ${id}`);
    return agent;
  }

  groupOf(member: Member): Member[] {
    return this.groups.get(member.id) ?? [];
  }

  /** A new item, on its first winner in the first group. */
  publish(): string {
    const item = this.hex(32);
    const [first] = this.agents;
    const [winner] = first ? this.winners(item, first) : [];
    if (winner) this.agent(winner.id).disk.add(item);
    return item;
  }

  holders(item: string): SimAgent[] {
    return this.agents.filter((agent) => agent.up && agent.disk.has(item));
  }

  /** Poisson arrivals from every stream, for one report period. */
  async runPeriod(streams: Stream[]): Promise<void> {
    const arrivals: Stream[][] = Array.from({ length: this.periodMs / STEP_MS }, () => []);
    for (const stream of streams) {
      const gapMs = (): number => (-1000 * Math.log(1 - this.random())) / stream.rate;
      for (let atMs = gapMs(); atMs < this.periodMs; atMs += gapMs()) {
        arrivals[Math.floor(atMs / STEP_MS)]?.push(stream);
      }
    }
    for (const step of arrivals) {
      for (const { item, reader } of step) this.read(reader(), item);
      await this.clock.step();
    }
  }

  /** Own disk, the copies to try, the winners, then any holder in another group. */
  private read(reader: SimAgent, item: string): void {
    if (reader.disk.has(item)) {
      reader.serve(item);
      return;
    }
    reader.send();
    this.reads.remote++;
    const winners = this.winners(item, reader);
    const copies = reader.strategy.hooks.copiesToTry(item, winners);
    if (copies.some(({ id }) => this.ask(reader, this.agent(id), item, 'peek'))) return;
    const holding = winners.map(({ id }) => this.agent(id)).filter(({ disk }) => disk.has(item));
    if (holding.some((holder) => this.ask(reader, holder, item, 'request'))) return;
    this.holders(item).some((holder) => this.ask(reader, holder, item, 'request'));
  }

  private ask(reader: SimAgent, holder: SimAgent, item: string, call: 'request' | 'peek'): boolean {
    if (!holder.up) return false;
    this.reads.calls++;
    const { hooks } = holder.strategy;
    const found = holder.disk.has(item) && !(call === 'peek' && hooks.overflows(item));
    if (found) holder.serve(item, reader.member);
    reader.strategy.hooks.heard(item, holder.member, found, hooks.noteFor(item, reader.member));
    return found;
  }

  private winners(item: string, agent: SimAgent): Member[] {
    const group = this.groupOf(agent.member);
    const known = this.ranks.get(group) ?? new Map<string, Member[]>();
    const ranked = known.get(item) ?? rankWinners(item, group);
    this.ranks.set(group, known.set(item, ranked));
    return ranked;
  }

  private report(agent: SimAgent): void {
    this.clock.after(this.periodMs, () => this.report(agent));
    const status = agent.up ? agent.tick() : undefined;
    if (!status || !this.broker) return;
    this.clock.after(STEP_MS, () => {
      for (const { id } of this.groupOf(agent.member)) {
        this.agent(id).strategy.hear(agent.member.id, status);
      }
    });
  }

  private hex(digits: number): string {
    return Array.from({ length: digits }, () => Math.floor(16 * this.random()).toString(16)).join(
      '',
    );
  }
}
