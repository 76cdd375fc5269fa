import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { messageOf, UserError } from '../base/errors.ts';
import type { Context } from '../context.ts';
import type { Group } from '../group/index.ts';
import type { Contact, Peers } from '../peer/index.ts';
import { collectionsFolder, type Holdings } from '../store/index.ts';
import { Author } from './author.ts';
import { CommandLog, hasExpired, type LogChange } from './command-log.ts';
import { LogFiles, type LogRecord } from './disk/log-files.ts';
import {
  type Command,
  type CommandOf,
  isOfType,
  type LogEntry,
  openEntry,
  sealEntry,
  type UnsignedEntry,
} from './entry.ts';
import {
  LOG_CATCH_UP_WIDTH,
  LOG_COMPACT_AT_ENTRIES,
  LOG_ENTRY_MAX_BYTES,
  LOG_MAX_STANDING_ENTRIES,
  LOG_PAUSE_MS,
  LOG_TICK_MS,
} from './limits.ts';
import { catchUp } from './spread/catch-up.ts';
import { acquaintancesIn, confirmEverywhere, isRecorded, type Receipt } from './spread/confirm.ts';
import { KnownPeers } from './spread/known-peers.ts';
import { Links } from './spread/links.ts';
import { confirmMethod } from './spread/methods.ts';
import { refresher } from './spread/refresh.ts';
import { type Arrival, LogSpreader, partnersIn } from './spread/replicator.ts';

interface LogParts {
  group: Group;
  peers: Peers;
  holdings: Pick<Holdings, 'stats' | 'setCaughtUp'>;
}

/** Whoever makes entries take effect before they are confirmed. */
export interface Executor {
  /** Called as entries are merged. `isLate`: this agent was serving while others knew of them. */
  apply(change: LogChange, isLate: boolean): void;
  /** Resolves to the number of copies deleted, or rejects if the entry has not taken effect. */
  carryOut(entry: LogEntry): Promise<number>;
}

/** This agent's replica of the log: on disk, and in step with the others. */
export class SharedLog {
  readonly commands = new CommandLog();
  readonly links: Links;
  /** Where everything that the admin key governs is kept. */
  readonly folder: string;
  /** Work that entries have caused and that is not done yet. Change it with `setDuty`. */
  readonly duties = new Map<string, unknown>();
  /** For a caller that misses an entry. False if the log may still be behind. Never rejects. */
  readonly refresh = refresher(() => this.compareNearby());
  private readonly files: LogFiles;
  private readonly author: Author;
  private readonly knownPeers: KnownPeers;
  private readonly listeners: ((change: LogChange) => void)[] = [];
  private readonly complaints = new LRUCache<string, true>({ max: 64 });
  private readonly stopping = new AbortController();
  private running: { spreader: LogSpreader; executor: Executor } | undefined;
  private catchingUp: Promise<void> | undefined;

  private constructor(
    private readonly context: Context,
    private readonly parts: LogParts,
  ) {
    const { id } = context.identity;
    const folder = collectionsFolder(context);
    this.folder = folder;
    this.links = new Links(id);
    this.author = new Author(this.commands, id, randomBytes(9).toString('base64url'), Date.now);
    this.knownPeers = new KnownPeers(join(folder, 'peers.cbor'), context.log);
    this.files = new LogFiles(folder, {
      absorb: (records) => this.absorb(records),
      everything: () => ({
        entries: this.commands.entries().map(({ sealed }) => sealed),
        duties: [...this.duties],
        memory: this.commands.memory(),
      }),
      warn: (message) => this.complain(message),
    });
  }

  /** Why nothing may be written to or deleted from this area's folder. */
  get refusal(): string | undefined {
    return this.files.refusal;
  }

  /** False for an agent that has always been alone. */
  get hasMetOthers(): boolean {
    return this.knownPeers.contacts.length > 0;
  }

  private get comparisons(): number {
    return this.running?.spreader.comparisons ?? 0;
  }

  /** Resolves once the log on disk is loaded. It talks to other agents once it is started. */
  static async open(context: Context, parts: LogParts): Promise<SharedLog> {
    const log = new SharedLog(context, parts);
    await Promise.all([log.knownPeers.load(), log.files.load()]);
    return log;
  }

  /** No entry comes from another agent before there is someone to carry it out. */
  start(executor: Executor): void {
    const { peers, group, holdings } = this.parts;
    const spreader = new LogSpreader({
      log: this.commands,
      links: this.links,
      peers,
      view: () => group.view(),
      now: () => performance.now(),
      random: Math.random,
      open: (sealed, sender) => this.open(sealed, `agent ${sender.id}`),
      isCaughtUp: () => this.catchingUp === undefined,
      onChange: (change, arrival) => this.apply(change, arrival),
    });
    this.running = { spreader, executor };
    peers.handle(confirmMethod, async ({ entry: sealed, readsFailures }) => {
      const entry = openEntry(sealed, this.context.identity.keys.adminPublic);
      spreader.merge([entry], 'flood');
      const outcome = await this.outcomeOf(executor.carryOut(entry));
      this.stopping.signal.throwIfAborted();
      // An older admin takes any reply for a confirmation.
      if (outcome.failure && !readsFailures) throw new Error(outcome.failure.reason);
      const understands = entry.command !== undefined;
      return { value: { ...outcome, understands, knows: acquaintancesIn(group.view()) } };
    });
    const mayServeTooMuch = (): boolean =>
      holdings.stats().parts + this.commands.count('publish') > 0;
    if (mayServeTooMuch()) this.holdBack(this.knownPeers.contacts);
    else holdings.setCaughtUp(true);
    let wasAlone = true;
    const follow = (): void => {
      const partners = partnersIn(group.view());
      // It may have been cut off. Requests wait out the round trip, and are not sent elsewhere.
      if (wasAlone && partners.length > 0 && mayServeTooMuch()) this.holdBack();
      wasAlone = partners.length === 0;
      spreader.viewChanged();
      this.knownPeers.note(partners);
    };
    const unsubscribe = group.onChange(follow);
    follow();
    // The wall clock, because the monotonic one stands still while a machine is suspended.
    let tickedAt = Date.now();
    const timer = setInterval(() => {
      const hasSlept = Date.now() - tickedAt > LOG_TICK_MS + LOG_PAUSE_MS;
      if (hasSlept) this.holdBack(this.knownPeers.contacts);
      tickedAt = Date.now();
      spreader.tick();
      void this.files.load();
    }, LOG_TICK_MS);
    this.stopping.signal.addEventListener('abort', () => {
      clearInterval(timer);
      unsubscribe();
    });
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await Promise.all([this.files.close(), this.knownPeers.saved]);
  }

  /** Resolves once the agent has caught up after a start or an absence, or has given that up. */
  async whenCaughtUp(): Promise<void> {
    await this.catchingUp;
  }

  onChange(listener: (change: LogChange) => void): void {
    this.listeners.push(listener);
  }

  /** A duty that is set while a change is applied reaches the disk with that change. */
  setDuty(name: string, duty: object | null): void {
    if (duty) this.duties.set(name, duty);
    else this.duties.delete(name);
    if (!this.stopping.signal.aborted) this.files.add({ duties: [[name, duty]] });
  }

  /** Throws unless this agent may write. Then catches up, so that it writes on top of the newest. */
  async prepareToWrite(verb: string): Promise<void> {
    if (!this.context.identity.keys.adminPrivate) {
      throw new UserError(
        `only an admin can ${verb}: join this agent with a key from "mashcache invite --admin"`,
      );
    }
    await this.files.load();
    if (this.refusal) throw new UserError(this.refusal);
    await this.syncWithOthers();
  }

  checkRoomFor(key: string): void {
    const pins = this.commands.ofType('pin').filter((pin) => !hasExpired(pin.command, Date.now()));
    const others = [...pins, ...this.commands.ofType('publish')].filter((each) => each.key !== key);
    if (others.length >= LOG_MAX_STANDING_ENTRIES) {
      throw new UserError(`there are ${others.length} pins and collections already: remove one`);
    }
  }

  /** Signs and floods a command, and asks who has carried it out. Throws if no disk has it. */
  append(key: string, command: Command): Promise<Receipt> {
    return this.issue(this.author.entry(key, command));
  }

  appendPurge(command: CommandOf<'purge'>): Promise<Receipt> {
    return this.issue(this.author.purge(command));
  }

  private async issue(draft: UnsignedEntry): Promise<Receipt> {
    const sealed = this.seal(draft);
    await this.running?.spreader.announce(sealed);
    let receipt = await confirmEverywhere(this.parts, sealed);
    if (!isRecorded(receipt)) {
      // On a full disk, the command itself may be making room.
      await pause(LOG_TICK_MS);
      receipt = await confirmEverywhere(this.parts, sealed);
    }
    if (!isRecorded(receipt)) {
      const reasons = receipt.failed.map(({ agent, reason }) => ` (${agent.name}: ${reason})`);
      throw new UserError(
        `no agent could record the command on disk, so it may not hold${reasons.join('')}`,
      );
    }
    await this.compact(LOG_COMPACT_AT_ENTRIES);
    return receipt;
  }

  private async compact(threshold: number): Promise<boolean> {
    const entries = this.author.compaction(threshold).map((draft) => this.seal(draft));
    await Promise.all(entries.map((sealed) => this.running?.spreader.announce(sealed)));
    return entries.length > 0;
  }

  private seal(draft: UnsignedEntry): Buffer {
    const { adminPrivate } = this.context.identity.keys;
    if (!adminPrivate) throw new Error('this agent has no admin key');
    const sealed = sealEntry(draft, adminPrivate);
    if (sealed.length > LOG_ENTRY_MAX_BYTES) {
      throw new UserError(`the command is larger than ${LOG_ENTRY_MAX_BYTES} bytes: split it`);
    }
    return sealed;
  }

  private async outcomeOf(
    work: Promise<number>,
  ): Promise<{ removed: number; failure?: { reason: string; isRecorded: boolean } }> {
    const [done] = await Promise.allSettled([work]);
    const [saved] = await Promise.allSettled([this.files.saved()]);
    const removed = done.status === 'fulfilled' ? done.value : 0;
    const fault = [saved, done].find((result) => result.status === 'rejected');
    const isSaved = saved.status === 'fulfilled';
    return { removed, failure: fault && { reason: messageOf(fault.reason), isRecorded: isSaved } };
  }

  private async sync(partner: Contact): Promise<boolean> {
    return this.running?.spreader.sync(partner) ?? false;
  }

  private syncWithOthers(remembered: readonly Contact[] = []): Promise<void> {
    const view = () => this.parts.group.view();
    return catchUp(view, remembered, (partner) => this.sync(partner), this.stopping.signal);
  }

  private async compareNearby(): Promise<boolean> {
    const { group, peers } = this.parts;
    const { role, parent, otherParents } = group.view();
    const before = this.comparisons;
    const ask = async (candidates: readonly Contact[]): Promise<void> => {
      const sound = [...new Set(candidates)].filter((peer) => peers.health.isSound(peer));
      await Promise.all(sound.slice(0, LOG_CATCH_UP_WIDTH).map((peer) => this.sync(peer)));
    };
    if (role === 'newborn') await this.syncWithOthers(this.knownPeers.contacts);
    else if (role === 'child' && parent) await ask([parent]);
    if (role === 'parent' || this.comparisons === before) {
      // Other groups are likelier to know what this one does not.
      await ask([...otherParents.slice(0, LOG_CATCH_UP_WIDTH / 2), ...partnersIn(group.view())]);
    }
    return this.comparisons > before || (!this.refusal && partnersIn(group.view()).length === 0);
  }

  private holdBack(remembered: readonly Contact[] = []): void {
    this.parts.holdings.setCaughtUp(false);
    this.catchingUp ??= this.syncWithOthers(remembered).then(() => {
      this.catchingUp = undefined;
      this.parts.holdings.setCaughtUp(true);
    });
  }

  private apply(change: LogChange, arrival: Arrival): void {
    this.running?.executor.apply(change, arrival === 'repair' && this.catchingUp === undefined);
    if (this.stopping.signal.aborted) return;
    this.files.add({ entries: change.added.map(({ sealed }) => sealed) });
    for (const listener of this.listeners) listener(change);
    const hasCheckpoint = change.added.some((entry) => isOfType(entry, 'checkpoint'));
    if (hasCheckpoint || arrival === 'repair') {
      this.compactForOthers().catch((error: unknown) => this.complain(messageOf(error)));
    }
  }

  /** Older admins fold nothing, and their checkpoints may hide what older members should have. */
  private async compactForOthers(): Promise<void> {
    if (!this.context.identity.keys.adminPrivate || this.refusal) return;
    // Later than an admin that is writing, or all would fold the same entries.
    if (await this.compact(2 * LOG_COMPACT_AT_ENTRIES)) await this.refresh();
  }

  private absorb(records: LogRecord[]): void {
    for (const { memory } of records) if (memory) this.commands.remember(memory);
    for (const [name, duty] of new Map(records.flatMap(({ duties }) => duties))) {
      if (duty && !this.duties.has(name)) this.duties.set(name, duty);
    }
    const sealed = records.flatMap(({ entries }) => entries);
    const change = this.commands.merge(sealed.flatMap((each) => this.open(each, 'the disk') ?? []));
    // A log that is read late is news like any other.
    if (this.running) this.apply(change, 'flood');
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
