import { seededRandom } from '../../base/random.ts';
import { CHILD_SILENCE_MS } from '../../group/protocol/timing.ts';
import { communityKeysOf, publicOfSeed } from '../../identity/keys.ts';
import { CommandLog } from '../../log/command-log.ts';
import {
  type Command,
  type LogEntry,
  openEntry,
  sealEntry,
  type UnsignedEntry,
} from '../../log/entry.ts';
import { LOG_TICK_MS } from '../../log/limits.ts';
import { Links } from '../../log/spread/links.ts';
import { LogSpreader } from '../../log/spread/replicator.ts';
import { Clock } from '../crowd/clock.ts';
import { type Machine, Network } from './network.ts';

const WRITE_PERIOD_MS = 2000;
const ADMINS = 3;
const PIN_NAMES = 10;
/** Far below the agent's own threshold, so that a short run compacts many times. */
const COMPACT_AT_ENTRIES = 24;
const MEAN_ABSENCE_MS = 60_000;
const REJOIN_MS = 1000;
const SETTLE_LIMIT_MS = 600_000;

export interface ChurnOptions {
  agents: number;
  commands: number;
  /** The share of the agents that is off, on average. */
  down: number;
  /** The share of messages that is lost. */
  loss: number;
  seed: number;
}

export interface ChurnOutcome {
  converged: boolean;
  /** From when the churn ends and all return, until all logs are the same. */
  settleSeconds: number;
  /** Pairs of a purge and an agent that neither applied it nor emptied its cache after it. */
  missedPurges: number;
  /** Times that an agent was away for longer than the log remembers. */
  snapshots: number;
  restarts: number;
  checkpoints: number;
  entries: number;
  /** Until a command reached an agent that was running when it was written. */
  spreadMs: { median: number; p99: number };
  bytesPerAgentPerSecond: number;
}

interface Agent {
  machine: Machine;
  /** Outlives a restart, as the file does. */
  log: CommandLog;
  replicator?: LogSpreader;
  startedAt: number;
  applied: Set<string>;
  emptiedAt: number;
}

const signatureOf = (sealed: Buffer): string => sealed.subarray(-64).toString('latin1');

/** Runs the agent's own log and replicator on a simulated network. */
export class ChurnRun {
  private readonly clock = new Clock();
  private readonly random;
  private readonly network: Network;
  private readonly agents: Agent[];
  private readonly keys;
  /** Each signature is checked once, not once for every agent. */
  private readonly written = new Map<string, { entry: LogEntry; at: number }>();
  private readonly delays: number[] = [];
  private readonly counts = { snapshots: 0, restarts: 0, checkpoints: 0 };
  private isChurning = true;

  constructor(private readonly options: ChurnOptions) {
    this.random = seededRandom(options.seed);
    this.network = new Network(options.agents, this.clock, this.random);
    this.network.loss = options.loss;
    const adminSeed = Buffer.alloc(32, options.seed);
    const adminPublic = publicOfSeed(adminSeed);
    this.keys = communityKeysOf({ secret: adminSeed, adminSeed, adminPublic, seeds: [] });
    this.agents = this.network.machines.map((machine) => {
      return { machine, log: new CommandLog(), startedAt: 0, applied: new Set(), emptiedAt: -1 };
    });
  }

  async run(): Promise<ChurnOutcome> {
    const { clock, agents } = this;
    for (const agent of agents) this.start(agent);
    for (let left = this.options.commands; left > 0; left--) {
      await this.runFor(WRITE_PERIOD_MS);
      this.churn();
      this.writeCommand();
    }
    this.isChurning = false;
    for (const agent of agents) if (!agent.machine.isUp) this.start(agent);
    const healedAt = clock.now;
    const agree = (): boolean => new Set(agents.map(({ log }) => log.digest())).size === 1;
    while (!agree() && clock.now < healedAt + SETTLE_LIMIT_MS) await this.runFor(100);
    const delays = this.delays.sort((a, b) => a - b);
    const quantile = (share: number): number => delays[Math.floor(share * delays.length)] ?? 0;
    return {
      converged: agree(),
      settleSeconds: (clock.now - healedAt) / 1000,
      missedPurges: this.missedPurges(),
      ...this.counts,
      entries: agents[0]?.log.size ?? 0,
      spreadMs: { median: quantile(0.5), p99: quantile(0.99) },
      bytesPerAgentPerSecond: (1000 * this.network.totals.bytes) / agents.length / clock.now,
    };
  }

  private async runFor(ms: number): Promise<void> {
    for (const end = this.clock.now + ms; this.clock.now < end; ) await this.clock.step();
  }

  private start(agent: Agent): void {
    const { machine, log } = agent;
    const { clock } = this;
    const replicator = new LogSpreader({
      log,
      links: new Links(machine.member.id),
      peers: this.network.peersOf(machine),
      view: () => machine.view,
      now: () => clock.now,
      random: this.random,
      open: (sealed) => this.written.get(signatureOf(sealed))?.entry,
      isCaughtUp: () => true,
      onChange: ({ added, missedPurges }) => this.observe(agent, added, missedPurges),
    });
    Object.assign(agent, { replicator, startedAt: clock.now });
    machine.isUp = true;
    const tick = (): void => {
      if (agent.replicator !== replicator) return;
      replicator.tick();
      clock.after(LOG_TICK_MS, tick);
    };
    clock.after(this.random() * LOG_TICK_MS, tick);
    clock.after(REJOIN_MS, () => this.noteInViews(machine));
  }

  private churn(): void {
    const { down } = this.options;
    const failure = ((down / (1 - down)) * WRITE_PERIOD_MS) / MEAN_ABSENCE_MS;
    for (const agent of this.agents) {
      if (!agent.machine.isUp || this.random() >= failure) continue;
      agent.machine.isUp = false;
      agent.replicator = undefined;
      this.counts.restarts++;
      this.clock.after(CHILD_SILENCE_MS, () => this.noteInViews(agent.machine));
      this.clock.after(-MEAN_ABSENCE_MS * Math.log(1 - this.random()), () => {
        if (this.isChurning) this.start(agent);
      });
    }
  }

  private noteInViews(machine: Machine): void {
    machine.isListed = machine.isUp;
    this.network.regroup();
    for (const { replicator } of this.agents) replicator?.viewChanged();
  }

  private writeCommand(): void {
    const pick = (count: number): number => Math.floor(this.random() * count);
    // Admins sit in different groups, come and go like the rest, and write without waiting.
    const admin = this.agents[Math.floor((pick(ADMINS) * this.agents.length) / ADMINS)];
    if (!admin?.replicator) return;
    const name = `${pick(PIN_NAMES)}`;
    const number = this.written.size;
    const document = { sha256: '0'.repeat(64), length: number };
    const choices: [string, Command][] = [
      [`purge:${number}`, { type: 'purge', urls: [`http://example.org/${number}`], prefix: false }],
      [`pin:${name}`, { type: 'pin', name, document }],
      [`pin:${name}`, { type: 'remove' }],
    ];
    const [key, command] = choices[Math.max(0, pick(4) - 1)] ?? ['', { type: 'remove' }];
    this.write(admin, { key, command, clock: admin.log.nextClock(this.clock.now) });
    const checkpoint = admin.log.compaction(COMPACT_AT_ENTRIES, this.clock.now);
    if (checkpoint) this.counts.checkpoints++;
    if (checkpoint) this.write(admin, checkpoint);
  }

  private write({ replicator }: Agent, draft: UnsignedEntry): void {
    if (!this.keys.adminPrivate) return;
    const entry = openEntry(sealEntry(draft, this.keys.adminPrivate), this.keys.adminPublic);
    this.written.set(signatureOf(entry.sealed), { entry, at: this.clock.now });
    void replicator?.announce(entry.sealed);
  }

  private observe(agent: Agent, added: LogEntry[], missedPurges: boolean): void {
    if (missedPurges) {
      this.counts.snapshots++;
      agent.emptiedAt = this.clock.now;
    }
    for (const { id, sealed } of added) {
      agent.applied.add(id);
      const at = this.written.get(signatureOf(sealed))?.at ?? 0;
      if (agent.startedAt <= at) this.delays.push(this.clock.now - at);
    }
  }

  private missedPurges(): number {
    const purges = [...this.written.values()].filter(
      ({ entry }) => entry.command?.type === 'purge',
    );
    return this.agents.flatMap(({ applied, emptiedAt }) =>
      purges.filter(({ entry, at }) => !applied.has(entry.id) && emptiedAt < at),
    ).length;
  }
}
