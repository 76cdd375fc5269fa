import * as v from 'valibot';
import { shortHash } from '../base/bytes/sha256.ts';
import { count } from '../base/formats/schemas.ts';
import type { LogMark } from '../store/index.ts';
import { Folded, spanOf } from './compaction/folded.ts';
import { Spans } from './compaction/spans.ts';
import { type Command, type CommandOf, isOfType, type LogEntry, spanSchema } from './entry.ts';
import { FOLD_MAX_SPANS, LOG_MAX_DROPPED_IDS, LOG_MAX_HIDDEN_REMOVALS } from './limits.ts';

/** What an agent knows of the entries that have left its log. */
export const memorySchema = v.object({
  /** Ids and clocks. Agents that know no folds still hold these entries. */
  dropped: v.array(v.tuple([v.string(), count])),
  /** Entries that lost to a newer one of their key, for the next fold. */
  replaced: v.array(spanSchema),
});
export type LogMemory = v.InferOutput<typeof memorySchema>;

export interface LogChange {
  added: LogEntry[];
  /** Replaced or folded. An entry may be in both lists. */
  dropped: LogEntry[];
  /** Purges were folded that this log never had, so anything fetched before this mark is suspect. */
  missed?: LogMark;
}

function inClockOrder(a: LogEntry, b: LogEntry): number {
  return a.clock - b.clock || (a.id < b.id ? -1 : Number(a.id > b.id));
}

/**
 * The newest entry of each key. Merging ignores order and repeats, so agents that have exchanged
 * their entries agree, with no leader and with any number of admins.
 */
export class CommandLog {
  private readonly byKey = new Map<string, LogEntry>();
  private readonly byType = new Map<string | undefined, Set<LogEntry>>();
  private readonly purgesByWriter = new Map<string | undefined, number>();
  private readonly dropped = new Map<string, number>();
  private replaced = new Spans();
  private folded = new Folded([]);
  private latestClock = 0;
  private cachedDigest: string | undefined;

  get size(): number {
    return this.byKey.size;
  }

  /** How many agents have purges in the log. */
  get purgeWriters(): number {
    return this.purgesByWriter.size;
  }

  get(key: string): LogEntry | undefined {
    return this.byKey.get(key);
  }

  /** Oldest first. */
  entries(): LogEntry[] {
    return [...this.byKey.values()].sort(inClockOrder);
  }

  ofType<Type extends Command['type']>(type: Type): LogEntry<CommandOf<Type>>[] {
    const entries = [...(this.byType.get(type) ?? [])].sort(inClockOrder);
    return entries.filter((entry) => isOfType(entry, type));
  }

  count(type: Command['type']): number {
    return this.byType.get(type)?.size ?? 0;
  }

  digest(): string {
    this.cachedDigest ??= shortHash(this.entries().reduce((ids, entry) => ids + entry.id, ''));
    return this.cachedDigest;
  }

  /** Later than all that is known, whatever the wall clock says. That only orders rival writes. */
  nextClock(wallMs: number): number {
    return Math.max(Math.floor(wallMs), this.latestClock + 1);
  }

  /** By the `shortHash` of a key, the clock of a removal that a fold has dropped. */
  removedAt(keyHash: string): number | undefined {
    return this.folded.graves.get(keyHash);
  }

  /** The newest purge of each writer that has left the log. */
  foldedMark(): LogMark {
    const horizon = this.checkpoint()?.command.horizon ?? 0;
    const { mark } = this.folded;
    return horizon > (mark[''] ?? 0) ? { ...mark, '': horizon } : mark;
  }

  /** Whether agents that know no folds refuse the entry, because of their checkpoint. */
  isHidden({ id, clock }: Pick<LogEntry, 'id' | 'clock'>): boolean {
    const checkpoint = this.checkpoint()?.command;
    return !!checkpoint && clock <= checkpoint.horizon && !checkpoint.keep.includes(id);
  }

  memory(): LogMemory {
    return { dropped: [...this.dropped], replaced: this.replaced.list() };
  }

  remember({ dropped, replaced }: LogMemory): void {
    for (const [id, clock] of dropped) this.noteDropped({ id, clock });
    for (const span of replaced) this.replaced.add(span);
  }

  merge(entries: readonly LogEntry[]): LogChange {
    const change: LogChange = { added: [], dropped: [] };
    for (const entry of entries.toSorted(inClockOrder)) this.mergeOne(entry, change);
    if (change.added.some((entry) => !isOfType(entry, 'purge'))) {
      const spans = this.replaced.list().filter((span) => !this.folded.replaced.covers(span));
      this.replaced = new Spans(spans.slice(-FOLD_MAX_SPANS));
    }
    return change;
  }

  private mergeOne(entry: LogEntry, change: LogChange): void {
    const rival = this.byKey.get(entry.key);
    if (rival?.id === entry.id) return;
    const isKnown = this.dropped.has(entry.id);
    if (isOfType(entry, 'checkpoint') && !entry.writer && !isKnown && !this.hasSeenAll(entry)) {
      change.missed = { ...change.missed, '': entry.command.horizon };
    }
    if (rival && inClockOrder(entry, rival) < 0) return void this.noteReplaced(entry);
    if (this.folded.covers(entry) || (isKnown && this.isCheckpointed(entry))) {
      return void this.noteDropped(entry);
    }
    if (rival) {
      this.remove(rival, change);
      this.noteReplaced(rival);
    }
    this.insert(entry, change);
    if (isOfType(entry, 'fold')) this.applyFold(entry, change);
    else if (isOfType(entry, 'checkpoint')) this.applyCheckpoint(change);
    // The checkpoint's writer may never have seen this purge, so it is carried out all the same.
    else if (this.isCheckpointed(entry)) this.drop([entry], change);
  }

  private applyFold({ command }: LogEntry<CommandOf<'fold'>>, change: LogChange): void {
    const had = [...this.ofType('purge'), ...this.ofType('checkpoint')].map(spanOf);
    const seen = new Spans([...this.folded.purges.list(), ...had]);
    if (command.purges.some((span) => !seen.covers(span) && !this.dropped.has(span[0]))) {
      change.missed = { ...change.missed, ...Object.fromEntries(command.mark) };
    }
    this.folded = new Folded(this.ofType('fold'));
    this.drop(
      this.entries().filter((entry) => this.folded.covers(entry)),
      change,
    );
    this.folded = new Folded(this.ofType('fold'));
  }

  /** A checkpoint cannot tell what its writer removed from what it never saw, so pins stay. */
  private applyCheckpoint(change: LogChange): void {
    const purges = this.ofType('purge').filter((entry) => this.isCheckpointed(entry));
    const removals = this.ofType('remove').filter((entry) => this.isHidden(entry));
    this.drop([...purges, ...removals.slice(0, -LOG_MAX_HIDDEN_REMOVALS)], change);
  }

  private isCheckpointed(entry: LogEntry): boolean {
    return isOfType(entry, 'purge') && !entry.writer && this.isHidden(entry);
  }

  private hasSeenAll({ command: { after, folded } }: LogEntry<CommandOf<'checkpoint'>>): boolean {
    const own = this.checkpoint();
    const held = [...this.byKey.values()].map(({ id }) => id);
    // Two admins may each have compacted from the same checkpoint.
    const seen = new Set([...held, own?.command.after, ...(own?.command.folded ?? [])]);
    return [...folded, ...(after ? [after] : [])].every(
      (id) => seen.has(id) || this.dropped.has(id),
    );
  }

  private checkpoint(): LogEntry<CommandOf<'checkpoint'>> | undefined {
    const entry = this.byKey.get('checkpoint');
    return entry && isOfType(entry, 'checkpoint') ? entry : undefined;
  }

  private insert(entry: LogEntry, change: LogChange): void {
    const type = entry.command?.type;
    this.byKey.set(entry.key, entry);
    this.byType.set(type, (this.byType.get(type) ?? new Set()).add(entry));
    this.dropped.delete(entry.id);
    this.latestClock = Math.max(this.latestClock, entry.clock);
    this.tally(entry, 1);
    change.added.push(entry);
  }

  private remove(entry: LogEntry, change: LogChange): void {
    this.byKey.delete(entry.key);
    this.byType.get(entry.command?.type)?.delete(entry);
    this.tally(entry, -1);
    change.dropped.push(entry);
  }

  private tally({ writer, command }: LogEntry, step: number): void {
    this.cachedDigest = undefined;
    if (command?.type !== 'purge') return;
    const purges = (this.purgesByWriter.get(writer) ?? 0) + step;
    if (purges > 0) this.purgesByWriter.set(writer, purges);
    else this.purgesByWriter.delete(writer);
  }

  private drop(entries: LogEntry[], change: LogChange): void {
    for (const entry of entries) {
      this.remove(entry, change);
      this.noteDropped(entry);
    }
  }

  private noteReplaced(entry: LogEntry): void {
    if (isOfType(entry, 'checkpoint')) this.noteDropped(entry);
    else if (entry.serial && !isOfType(entry, 'purge')) this.replaced.add(spanOf(entry));
  }

  private noteDropped({ id, clock }: Pick<LogEntry, 'id' | 'clock'>): void {
    this.dropped.set(id, clock);
    const [oldest = id] = this.dropped.keys();
    if (this.dropped.size > LOG_MAX_DROPPED_IDS) this.dropped.delete(oldest);
  }
}

export function hasExpired(pin: CommandOf<'pin'>, wallMs: number): boolean {
  return pin.expiresAt !== undefined && pin.expiresAt <= wallMs;
}
