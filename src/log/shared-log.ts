import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import * as v from 'valibot';
import { messageOf, UserError } from '../base/errors.ts';
import { inParallel } from '../base/parallel.ts';
import { bytes } from '../base/schemas.ts';
import { StateFile } from '../base/state-file.ts';
import type { Context } from '../context.ts';
import type { Group, Member } from '../group/index.ts';
import type { Contact, Peers } from '../peer/index.ts';
import type { Holdings, Purge } from '../store/index.ts';
import { CommandLog, isSpent, type LogChange } from './command-log.ts';
import {
  type Command,
  isOfType,
  type LogEntry,
  openEntry,
  sealEntry,
  type UnsignedEntry,
} from './entry.ts';
import {
  COLLECTIONS_FAN_OUT,
  LOG_CALL_DEADLINE_MS,
  LOG_COMPACT_AT_ENTRIES,
  LOG_CONFIRM_DEADLINE_MS,
  LOG_ENTRY_MAX_BYTES,
  LOG_MAX_STANDING_ENTRIES,
  LOG_PAUSE_MS,
  LOG_TICK_MS,
} from './limits.ts';
import { catchUp } from './spread/catch-up.ts';
import { KnownPeers } from './spread/known-peers.ts';
import { Links } from './spread/links.ts';
import { confirmMethod, repurgeMethod } from './spread/methods.ts';
import { type Arrival, LogSpreader, partnersIn } from './spread/replicator.ts';

const fileSchema = v.object({ entries: v.array(bytes) });
const RECENT = { max: 64 };

export interface LogParts {
  group: Group;
  peers: Peers;
  holdings: Holdings;
}

export interface Receipt {
  /** The agents on whose disks the entry is. */
  confirmed: Member[];
  silent: Member[];
  /** Copies that a purge deleted. */
  removed: number;
}

/** This agent's replica of the log: on disk, in step with the others, and with its purges applied. */
export class SharedLog {
  readonly commands = new CommandLog();
  readonly links: Links;
  private readonly file: StateFile<v.InferOutput<typeof fileSchema>>;
  private readonly knownPeers: KnownPeers;
  private readonly replicator: LogSpreader;
  private readonly listeners: ((change: LogChange) => void)[] = [];
  private readonly removedBy = new LRUCache<string, number>(RECENT);
  private readonly complaints = new LRUCache<string, true>(RECENT);
  private catchingUp: Promise<void> | undefined;
  private saved: Promise<void> = Promise.resolve();

  private readonly stopping = new AbortController();
  private readonly signal = this.stopping.signal;

  constructor(
    private readonly context: Context,
    private readonly parts: LogParts,
    /** Where everything that the admin key governs is kept. */
    readonly folder: string,
  ) {
    this.links = new Links(context.identity.id);
    this.file = new StateFile(join(folder, 'log.cbor'), fileSchema, context.log);
    this.knownPeers = new KnownPeers(join(folder, 'peers.cbor'), context.log);
    this.replicator = new LogSpreader({
      log: this.commands,
      links: this.links,
      peers: parts.peers,
      view: () => parts.group.view(),
      now: () => performance.now(),
      random: Math.random,
      open: (sealed, sender) => this.open(sealed, `agent ${sender.id}`),
      isCaughtUp: () => this.catchingUp === undefined,
      onChange: (change, arrival) => this.apply(change, arrival),
    });
  }

  /** Why nothing may be written to or deleted from this area's folder. */
  get refusal(): string | undefined {
    return this.file.refusal;
  }

  /** Until then, an entry may be missing only because the log file was damaged. */
  get hasCompared(): boolean {
    return this.replicator.hasCompared;
  }

  /** Resolves once the agent has caught up after a start or an absence, or has given that up. */
  async whenCaughtUp(): Promise<void> {
    await this.catchingUp;
  }

  /** Compares logs with the parent or a partner, for a caller that misses an entry. Never rejects. */
  refresh(): Promise<void> {
    return this.syncWithOthers();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.flush();
  }

  start(): void {
    const { peers, group, holdings } = this.parts;
    peers.handle(confirmMethod, async ({ entry }, caller) => {
      this.replicator.accept([entry], caller, 'flood');
      const { id } = openEntry(entry, this.context.identity.keys.adminPublic);
      await this.saved;
      return { value: { removed: this.removedBy.get(id) ?? 0 } };
    });
    peers.handle(repurgeMethod, ({ keys }) => {
      void this.purge(keys.flatMap((key) => this.commands.get(key) ?? []));
      return { value: {} };
    });
    if (holdings.stats().parts > 0) void this.holdBack(this.knownPeers.contacts);
    else holdings.setCaughtUp(true);
    let wasAlone = true;
    const follow = (): void => {
      const partners = partnersIn(group.view());
      // It may have been cut off. Requests wait out the round trip, and are not sent elsewhere.
      if (wasAlone && partners.length > 0 && holdings.stats().parts > 0) void this.holdBack();
      wasAlone = partners.length === 0;
      this.replicator.viewChanged();
      this.knownPeers.note(partners);
    };
    const unsubscribe = group.onChange(follow);
    follow();
    // The wall clock, because the monotonic one stands still while a machine is suspended.
    let tickedAt = Date.now();
    const timer = setInterval(() => {
      if (Date.now() - tickedAt > LOG_TICK_MS + LOG_PAUSE_MS)
        void this.holdBack(this.knownPeers.contacts);
      tickedAt = Date.now();
      this.replicator.tick();
    }, LOG_TICK_MS);
    this.signal.addEventListener('abort', () => {
      clearInterval(timer);
      unsubscribe();
    });
  }

  /** What is on disk has been applied already. */
  async load(): Promise<void> {
    await this.knownPeers.load();
    const { entries = [] } = (await this.file.load()) ?? {};
    this.commands.merge(entries.flatMap((sealed) => this.open(sealed, 'the disk') ?? []));
  }

  async flush(): Promise<void> {
    await Promise.allSettled([this.saved, this.knownPeers.saved]);
  }

  onChange(listener: (change: LogChange) => void): void {
    this.listeners.push(listener);
  }

  /** Throws unless this agent may write. Then catches up, so that it writes on top of the newest. */
  async prepareToWrite(verb: string): Promise<void> {
    if (!this.context.identity.keys.adminPrivate) {
      throw new UserError(
        `only an admin can ${verb}: join this agent with a key from "mashcache invite --admin"`,
      );
    }
    if (this.refusal) throw new UserError(this.refusal);
    await this.syncWithOthers();
  }

  checkRoomFor(key: string): void {
    const others = this.commands
      .entries()
      .filter((entry) => entry.key !== key && !isSpent(entry, Date.now()));
    if (others.length >= LOG_MAX_STANDING_ENTRIES) {
      throw new UserError(`there are ${others.length} pins and collections already: remove one`);
    }
  }

  /** Signs and floods a command, then asks every reachable agent whether it has taken effect. */
  async append(key: string, command: Command): Promise<Receipt> {
    const entry = await this.write({ key, clock: this.commands.nextClock(Date.now()), command });
    const receipt: Receipt = { confirmed: [], silent: [], removed: 0 };
    const agents = (await this.parts.group.community()).flat();
    await inParallel(agents, COLLECTIONS_FAN_OUT, async (agent) => {
      const reply = await this.parts.peers
        .call(agent, confirmMethod, { entry }, LOG_CONFIRM_DEADLINE_MS)
        .catch(() => undefined);
      receipt[reply ? 'confirmed' : 'silent'].push(agent);
      receipt.removed += reply?.value.removed ?? 0;
    });
    const checkpoint = this.commands.compaction(LOG_COMPACT_AT_ENTRIES, Date.now());
    if (checkpoint) await this.write(checkpoint);
    return receipt;
  }

  private async write(draft: UnsignedEntry): Promise<Buffer> {
    const { adminPrivate } = this.context.identity.keys;
    if (!adminPrivate) throw new Error('this agent has no admin key');
    const sealed = sealEntry(draft, adminPrivate);
    if (sealed.length > LOG_ENTRY_MAX_BYTES) {
      throw new UserError(`the command is larger than ${LOG_ENTRY_MAX_BYTES} bytes: split it`);
    }
    await this.replicator.announce(sealed);
    return sealed;
  }

  private syncWithOthers(remembered: readonly Contact[] = []): Promise<void> {
    const sync = (partner: Contact): Promise<boolean> => this.replicator.sync(partner);
    return catchUp(() => this.parts.group.view(), remembered, sync, this.signal);
  }

  private holdBack(remembered: readonly Contact[] = []): Promise<void> {
    this.parts.holdings.setCaughtUp(false);
    this.catchingUp ??= this.syncWithOthers(remembered).then(() => {
      this.catchingUp = undefined;
      this.parts.holdings.setCaughtUp(true);
    });
    return this.catchingUp;
  }

  /** A purge is saved only after it is done, so each runs once, and again only after a crash. */
  private apply(change: LogChange, arrival: Arrival): void {
    if (this.signal.aborted) return;
    const wasOffering = this.catchingUp === undefined;
    const entries = this.commands.entries().map(({ sealed }) => sealed);
    const purged = this.purge(change.added, change.missedPurges).then((removed) => {
      for (const { id } of change.added) this.removedBy.set(id, removed);
      if (removed > 0 && arrival === 'repair' && wasOffering) this.askToRepurge(change.added);
    });
    this.saved = Promise.all([this.flush(), purged]).then(() => this.file.save({ entries }));
    this.saved.catch((error: unknown) => this.complain(`cannot save the log: ${messageOf(error)}`));
    for (const listener of this.listeners) listener(change);
  }

  private async purge(entries: LogEntry[], everything = false): Promise<number> {
    const purges = entries.filter((entry) => isOfType(entry, 'purge'));
    if (purges.length === 0 && !everything) return 0;
    const { holdings } = this.parts;
    const rules: Purge[] = purges.map(({ id, clock, command }) => ({
      id,
      writer: '',
      clock,
      ...command,
    }));
    const clock = this.commands.nextClock(0) - 1;
    if (everything) rules.push({ id: 'everything', writer: '', clock, urls: [''], prefix: true });
    for (const rule of rules) holdings.purges.add(rule);
    let removed = 0;
    for (const rule of rules) {
      removed += await holdings.purge(rule);
      holdings.purges.settle(rule.id);
    }
    const reason = everything ? 'away for longer than the log remembers' : 'an admin asked';
    if (removed > 0) this.context.events.emit({ type: 'purge', reason, removed });
    return removed;
  }

  private askToRepurge(entries: LogEntry[]): void {
    const keys = entries.filter((entry) => isOfType(entry, 'purge')).map(({ key }) => key);
    for (const partner of partnersIn(this.parts.group.view())) {
      this.parts.peers
        .call(partner, repurgeMethod, { keys }, LOG_CALL_DEADLINE_MS)
        .catch(() => undefined);
    }
  }

  private open(sealed: Buffer, source: string): LogEntry | undefined {
    try {
      return openEntry(sealed, this.context.identity.keys.adminPublic);
    } catch (error) {
      this.complain(`ignored an entry from ${source}: ${messageOf(error)}`);
      return undefined;
    }
  }

  private complain(message: string): void {
    if (!this.complaints.has(message)) this.context.log.warn(message);
    this.complaints.set(message, true);
  }
}
