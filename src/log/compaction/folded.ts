import { shortHash } from '../../base/bytes/sha256.ts';
import type { LogMark } from '../../store/index.ts';
import { type CommandOf, isOfType, type LogEntry, type Span } from '../entry.ts';
import { FOLD_MAX_GRAVES, FOLD_MAX_SPANS, LOG_MAX_WRITERS } from '../limits.ts';
import { Spans } from './spans.ts';

/** An entry without a number is a series of its own. */
export function spanOf({ id, serial }: LogEntry): Span {
  const [series, number] = serial ?? [id, 0];
  return [series, number, number];
}

/**
 * What some folds have dropped, together. A fold names what its writer saw and knew to be spent, so
 * it says nothing about any other entry, however old.
 */
export class Folded {
  readonly mark: LogMark = {};
  readonly purges = new Spans();
  readonly replaced = new Spans();
  /** By the hash of a key, the clock of its removal. */
  readonly graves = new Map<string, number>();

  constructor(folds: readonly LogEntry<CommandOf<'fold'>>[]) {
    for (const { command } of folds) {
      for (const span of command.purges) this.purges.add(span);
      for (const span of command.replaced) this.replaced.add(span);
      for (const [keyHash, clock] of command.graves) this.bury(keyHash, clock);
      for (const [writer, clock] of command.mark) this.advance(writer, clock);
    }
  }

  covers(entry: LogEntry): boolean {
    if (isOfType(entry, 'purge')) return this.purges.covers(spanOf(entry));
    const removedAt = this.graves.get(shortHash(entry.key)) ?? -1;
    return entry.clock <= removedAt || this.replaced.covers(spanOf(entry));
  }

  add(entry: LogEntry): void {
    if (isOfType(entry, 'purge') || isOfType(entry, 'checkpoint')) {
      this.purges.add(spanOf(entry));
      const clock = isOfType(entry, 'checkpoint') ? entry.command.horizon : entry.clock;
      this.advance(entry.writer ?? '', clock);
      return;
    }
    this.bury(shortHash(entry.key), entry.clock);
    if (entry.serial) this.replaced.add(spanOf(entry));
  }

  /** Forgets the oldest of what does not fit in one entry. */
  toCommand(): CommandOf<'fold'> {
    return {
      type: 'fold',
      purges: this.purges.list().slice(-FOLD_MAX_SPANS),
      replaced: this.replaced.list().slice(-FOLD_MAX_SPANS),
      graves: [...this.graves].slice(-FOLD_MAX_GRAVES),
      mark: Object.entries(this.mark)
        .sort((a, b) => a[1] - b[1])
        .slice(-LOG_MAX_WRITERS),
    };
  }

  private bury(keyHash: string, clock: number): void {
    if (clock <= (this.graves.get(keyHash) ?? -1)) return;
    this.graves.delete(keyHash);
    this.graves.set(keyHash, clock);
  }

  private advance(writer: string, clock: number): void {
    this.mark[writer] = Math.max(clock, this.mark[writer] ?? 0);
  }
}
