import { shortHash } from '../base/sha256.ts';
import {
  type Command,
  type CommandOf,
  isOfType,
  type LogEntry,
  type UnsignedEntry,
} from './entry.ts';

const CHECKPOINT_KEY = 'checkpoint';

export interface LogChange {
  added: LogEntry[];
  /** A checkpoint dropped purges that this log never had, so any cached item may be purged. */
  missedPurges: boolean;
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
  private cachedDigest: string | undefined;

  get size(): number {
    return this.byKey.size;
  }

  get(key: string): LogEntry | undefined {
    return this.byKey.get(key);
  }

  /** Oldest first. */
  entries(): LogEntry[] {
    return [...this.byKey.values()].sort(inClockOrder);
  }

  ofType<Type extends Command['type']>(type: Type): LogEntry<CommandOf<Type>>[] {
    return this.entries().filter((entry) => isOfType(entry, type));
  }

  digest(): string {
    this.cachedDigest ??= shortHash(this.entries().reduce((ids, entry) => ids + entry.id, ''));
    return this.cachedDigest;
  }

  /** Later than all that is known, whatever the wall clock says. That only orders rival writes. */
  nextClock(wallMs: number): number {
    return Math.max(Math.floor(wallMs), (this.entries().at(-1)?.clock ?? 0) + 1);
  }

  merge(entries: readonly LogEntry[]): LogChange {
    const change: LogChange = { added: [], missedPurges: false };
    for (const entry of entries.toSorted(inClockOrder)) {
      const rival = this.byKey.get(entry.key);
      if (rival && inClockOrder(entry, rival) <= 0) continue;
      const isCheckpoint = isOfType(entry, 'checkpoint');
      if (!isCheckpoint && this.isFolded(entry)) continue;
      if (isCheckpoint && !this.hasSeenAll(entry.command)) change.missedPurges = true;
      this.byKey.set(entry.key, entry);
      this.cachedDigest = undefined;
      change.added.push(entry);
      if (isCheckpoint) this.dropFolded();
    }
    return change;
  }

  /** Once `threshold` entries are spent, a checkpoint that drops the older half of them. */
  compaction(threshold: number, wallMs: number): UnsignedEntry | undefined {
    const spent = this.entries().filter((entry) => isSpent(entry, wallMs));
    const horizon = spent[Math.floor(spent.length / 2)]?.clock;
    if (spent.length < threshold || horizon === undefined) return undefined;
    const old = this.entries().filter((entry) => entry.clock <= horizon);
    const idsOf = (chosen: LogEntry[]): string[] => chosen.map((entry) => entry.id);
    const command: Command = {
      type: 'checkpoint',
      horizon: Math.max(horizon, this.checkpoint()?.command.horizon ?? 0),
      keep: idsOf(this.entries().filter((entry) => this.outlives(entry, horizon, wallMs))),
      folded: idsOf(old.filter((entry) => isOfType(entry, 'purge'))),
      after: this.checkpoint()?.id,
    };
    return { key: CHECKPOINT_KEY, clock: this.nextClock(wallMs), command };
  }

  /** Whether an entry must be named in a checkpoint at `horizon` to go on counting. */
  private outlives(entry: LogEntry, horizon: number, wallMs: number): boolean {
    if (entry.clock <= horizon) return entry.key !== CHECKPOINT_KEY && !isSpent(entry, wallMs);
    return entry.clock <= (this.checkpoint()?.command.horizon ?? 0);
  }

  private checkpoint(): LogEntry<CommandOf<'checkpoint'>> | undefined {
    const entry = this.byKey.get(CHECKPOINT_KEY);
    return entry && isOfType(entry, 'checkpoint') ? entry : undefined;
  }

  private isFolded(entry: LogEntry): boolean {
    const checkpoint = this.checkpoint()?.command;
    return !!checkpoint && entry.clock <= checkpoint.horizon && !checkpoint.keep.includes(entry.id);
  }

  private dropFolded(): void {
    for (const [key, entry] of this.byKey) {
      if (key !== CHECKPOINT_KEY && this.isFolded(entry)) this.byKey.delete(key);
    }
  }

  private hasSeenAll({ after, folded }: CommandOf<'checkpoint'>): boolean {
    const own = this.checkpoint();
    // Two admins may each have compacted from the same checkpoint.
    if (after !== own?.id && after !== own?.command.after) return false;
    const seen = new Set([...this.entries().map(({ id }) => id), ...(own?.command.folded ?? [])]);
    return folded.every((id) => seen.has(id));
  }
}

export function hasExpired(pin: CommandOf<'pin'>, wallMs: number): boolean {
  return pin.expiresAt !== undefined && pin.expiresAt <= wallMs;
}

/** Kept only for agents that have not heard of it yet. */
export function isSpent({ command }: LogEntry, wallMs: number): boolean {
  if (command?.type === 'pin') return hasExpired(command, wallMs);
  return command?.type === 'purge' || command?.type === 'remove';
}
