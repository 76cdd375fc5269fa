import { seededRandom } from '../../base/random.ts';
import { CHILD_SILENCE_MS } from '../../group/protocol/timing.ts';
import { communityKeysOf, publicOfSeed } from '../../identity/keys.ts';
import { Author } from '../../log/author.ts';
import type { LogChange } from '../../log/command-log.ts';
import { CommandLog } from '../../log/command-log.ts';
import { type LogEntry, openEntry, sealEntry, type UnsignedEntry } from '../../log/entry.ts';
import { LOG_TICK_MS } from '../../log/limits.ts';
import { Links } from '../../log/spread/links.ts';
import { LogSpreader } from '../../log/spread/replicator.ts';
import { Purger } from '../../purge/purger.ts';
import { Clock } from '../crowd/clock.ts';
import { Model } from './model.ts';
import { type Machine, Network } from './network.ts';
import { type Copy, Shelf } from './shelf.ts';

const WRITE_PERIOD_MS = 2000;
const NAMES = 40;
const URLS = 30;
/** The second admin has no clock battery, and the third lives in 2099. */
const ADMIN_EPOCHS_MS = [Date.UTC(2026, 0), 0, Date.UTC(2099, 0)];
/** Long enough for each side to compact several times. */
const PARTITION_MS = 200_000;
/** The share of the time for which an agent's disk is away. */
const DISK_AWAY_SHARE = 0.1;
/** Far below the agent's own threshold, so that a short run compacts many times. */
const COMPACT_AT_ENTRIES = 12;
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
  /** The share of the time for which the network is split in two. */
  apart?: number;
  seed: number;
}

export interface ChurnOutcome {
  converged: boolean;
  /** From when the churn ends and all return, until all logs are the same. */
  settleSeconds: number;
  /** Pairs of a purge and an agent that never learned of it. */
  missedPurges: number;
  /** Responses with a version that the agent knew to be purged. */
  purgedServed: number;
  /** Pins and collections that some agent lacks at the end, or has although they were removed. */
  lost: number;
  resurrected: number;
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
  /** These three outlive a restart, as the files do. */
  log: CommandLog;
  duties: Map<string, unknown>;
  copies: Map<string, Copy>;
  running?: { replicator: LogSpreader; author: Author; shelf: Shelf };
  wallEpochMs: number;
  isDiskAway: boolean;
  startedAt: number;
  /** By URL, as the model has it. */
  oldestAllowed: Map<string, number>;
}

const signatureOf = (sealed: Buffer): string => sealed.subarray(-64).toString('latin1');

/** Runs the agent's own log, replicator and purger on a simulated network. */
export class ChurnRun {
  private readonly clock = new Clock();
  private readonly random;
  private readonly network: Network;
  private readonly agents: Agent[];
  private readonly keys;
  /** Each signature is checked once, not once for every agent. */
  private readonly written = new Map<string, { entry: LogEntry; at: number }>();
  private readonly delays: number[] = [];
  private readonly counts = { snapshots: 0, restarts: 0, checkpoints: 0, purgedServed: 0 };
  private readonly model = new Model();
  private readonly admins: Agent[];
  private isChurning = true;

  constructor(private readonly options: ChurnOptions) {
    this.random = seededRandom(options.seed);
    this.network = new Network(options.agents, this.clock, this.random);
    this.network.loss = options.loss;
    const adminSeed = Buffer.alloc(32, options.seed);
    const adminPublic = publicOfSeed(adminSeed);
    this.keys = communityKeysOf({ secret: adminSeed, adminSeed, adminPublic, seeds: [] });
    this.agents = this.network.machines.map((machine) => ({
      machine,
      log: new CommandLog(),
      duties: new Map(),
      copies: new Map(),
      wallEpochMs: 0,
      isDiskAway: false,
      startedAt: 0,
      oldestAllowed: new Map(),
    }));
    // Admins sit in different groups, come and go like the rest, and write without waiting.
    this.admins = ADMIN_EPOCHS_MS.flatMap((wallEpochMs, index, { length }) => {
      const admin = this.agents[Math.floor((index * options.agents) / length)];
      return admin ? Object.assign(admin, { wallEpochMs }) : [];
    });
  }

  async run(): Promise<ChurnOutcome> {
    const { clock, agents, model } = this;
    const cycleMs = PARTITION_MS / (this.options.apart ?? 0);
    for (const agent of agents) this.start(agent);
    for (let left = this.options.commands; left > 0; left--) {
      await this.runFor(WRITE_PERIOD_MS);
      this.churn();
      this.partition(clock.now % cycleMs > cycleMs - PARTITION_MS);
      this.writeCommand();
      for (const agent of agents) this.request(agent);
    }
    this.partition(false);
    this.isChurning = false;
    for (const agent of agents) if (!agent.machine.isUp) this.start(agent);
    const healedAt = clock.now;
    const agree = (): boolean => new Set(agents.map(({ log }) => log.digest())).size === 1;
    while (!agree() && clock.now < healedAt + SETTLE_LIMIT_MS) await this.runFor(100);
    const delays = this.delays.sort((a, b) => a - b);
    const quantile = (share: number): number => delays[Math.floor(share * delays.length)] ?? 0;
    const total = (count: (agent: Agent) => number): number =>
      agents.reduce((sum, agent) => sum + count(agent), 0);
    return {
      converged: agree(),
      settleSeconds: (clock.now - healedAt) / 1000,
      missedPurges: total(({ oldestAllowed }) => model.missedPurges(oldestAllowed)),
      lost: total(({ log }) => model.lost(log)),
      resurrected: total(({ log }) => model.resurrected(log)),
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
    const { machine, duties } = agent;
    const { clock } = this;
    const log = new CommandLog();
    log.remember(agent.log.memory());
    log.merge(agent.log.entries());
    const run = `${machine.member.port} ${clock.now}`;
    const author = new Author(log, machine.member.id, run, () => agent.wallEpochMs + clock.now);
    const shelf = new Shelf(agent.copies, () => agent.isDiskAway || agent.log !== log);
    const setDuty = (name: string, duty: object | null): void =>
      void (duty ? duties.set(name, duty) : duties.delete(name));
    const purger = new Purger({
      here: run,
      log: { commands: log, duties, setDuty },
      holdings: shelf,
      now: () => clock.now,
      onRemoved: () => undefined,
    });
    const replicator = new LogSpreader({
      log,
      links: new Links(machine.member.id),
      peers: this.network.peersOf(machine),
      view: () => machine.view,
      now: () => clock.now,
      random: this.random,
      open: (sealed) => this.written.get(signatureOf(sealed))?.entry,
      isCaughtUp: () => true,
      onChange: (change) => {
        // A reply may arrive for an agent that has since been switched off.
        if (agent.log !== log) return;
        purger.apply(change);
        this.observe(agent, change);
      },
    });
    Object.assign(agent, { log, running: { replicator, author, shelf }, startedAt: clock.now });
    machine.isUp = true;
    const tick = (): void => {
      if (agent.running?.replicator !== replicator) return;
      replicator.tick();
      void purger.tick();
      clock.after(LOG_TICK_MS, tick);
    };
    clock.after(this.random() * LOG_TICK_MS, tick);
    clock.after(REJOIN_MS, () => this.noteInViews(machine));
  }

  private churn(): void {
    const { down } = this.options;
    const failure = ((down / (1 - down)) * WRITE_PERIOD_MS) / MEAN_ABSENCE_MS;
    for (const agent of this.agents) {
      if (this.random() < DISK_AWAY_SHARE) agent.isDiskAway = this.random() < DISK_AWAY_SHARE;
      if (!agent.machine.isUp || this.random() >= failure) continue;
      agent.machine.isUp = false;
      agent.running = undefined;
      this.counts.restarts++;
      this.clock.after(CHILD_SILENCE_MS, () => this.noteInViews(agent.machine));
      this.clock.after(-MEAN_ABSENCE_MS * Math.log(1 - this.random()), () => {
        if (this.isChurning) this.start(agent);
      });
    }
  }

  private noteInViews(machine: Machine): void {
    machine.isListed = machine.isUp;
    this.regroup();
  }

  private regroup(): void {
    this.network.regroup();
    for (const { running } of this.agents) running?.replicator.viewChanged();
  }

  /** One admin is cut off from the others, with a random third of the agents. */
  private partition(isApart: boolean): void {
    if (isApart === this.agents.some(({ machine }) => machine.side > 0)) return;
    const loner = this.pick(this.admins);
    for (const agent of this.agents) {
      const isCut = this.admins.includes(agent) ? agent === loner : this.random() < 1 / 3;
      agent.machine.side = Number(isApart && isCut);
    }
    this.regroup();
  }

  private pick<Item>(items: readonly Item[]): Item | undefined {
    return items[Math.floor(this.random() * items.length)];
  }

  private anyUrl(): string {
    return `http://example.org/${Math.floor(this.random() * URLS)}`;
  }

  private request({ machine, log, running, oldestAllowed }: Agent): void {
    const url = this.anyUrl();
    const peer = this.agents[this.pick(machine.view.members)?.port ?? 0];
    // An agent that is a whole fold behind holds its copies back while it catches up.
    const isCurrent = peer?.log.get('checkpoint')?.id === log.get('checkpoint')?.id;
    const source = isCurrent ? peer?.running?.shelf : undefined;
    const copy = running?.shelf.serve(url, source, this.model.versionOf(url));
    if (copy && copy.version < (oldestAllowed.get(url) ?? 0)) this.counts.purgedServed++;
  }

  private writeCommand(): void {
    const admin = this.pick(this.admins);
    if (!admin?.running) return;
    const { author, replicator } = admin.running;
    const name = `${Math.floor(this.random() * NAMES)}`;
    const document = { sha256: '0'.repeat(64), length: this.written.size };
    const expiresAt = Date.UTC(2030, 0);
    const purge = () => author.purge({ type: 'purge', urls: [this.anyUrl()], prefix: false });
    const draft = this.pick([
      purge,
      purge,
      purge,
      () => author.entry(`pin:${name}`, { type: 'pin', name, document, expiresAt }),
      () =>
        author.entry(`collection:${name}`, {
          type: 'publish',
          name,
          document,
          version: 1,
          mirror: false,
        }),
      () => author.entry(`pin:${name}`, { type: 'remove' }),
      () => author.entry(`collection:${name}`, { type: 'remove' }),
    ])?.();
    if (draft) this.write(replicator, draft);
    const compaction = author.compaction(COMPACT_AT_ENTRIES);
    if (compaction.length > 0) this.counts.checkpoints++;
    for (const each of compaction) this.write(replicator, each);
  }

  private write(replicator: LogSpreader, draft: UnsignedEntry): void {
    if (!this.keys.adminPrivate) return;
    const entry = openEntry(sealEntry(draft, this.keys.adminPrivate), this.keys.adminPublic);
    this.written.set(signatureOf(entry.sealed), { entry, at: this.clock.now });
    this.model.record(entry);
    void replicator.announce(entry.sealed);
  }

  private observe(agent: Agent, { added, missed }: LogChange): void {
    if (missed) this.counts.snapshots++;
    for (const entry of added) {
      this.model.teach(agent.oldestAllowed, entry);
      const at = this.written.get(signatureOf(entry.sealed))?.at ?? 0;
      if (agent.startedAt <= at) this.delays.push(this.clock.now - at);
    }
  }
}
