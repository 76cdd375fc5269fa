import type { CommandLog } from './command-log.ts';
import { compact } from './compaction/compact.ts';
import type { Command, CommandOf, UnsignedEntry } from './entry.ts';
import { LOG_PURGE_KEYS } from './limits.ts';

/**
 * Drafts the entries of one run of an admin's agent. Numbers start afresh in each run, under a new
 * name, so neither a lost log nor a restored backup can give two entries one number.
 */
export class Author {
  private purges = 0;
  private others = 0;

  constructor(
    private readonly log: CommandLog,
    private readonly writer: string,
    private readonly run: string,
    private readonly wallMs: () => number,
  ) {}

  entry(key: string, command: Command): UnsignedEntry {
    return { ...this.unnumbered(key, command), serial: [this.run, this.others++] };
  }

  /** Keys come round again, which bounds the logs of agents that know no folds. */
  purge(command: CommandOf<'purge'>): UnsignedEntry {
    const number = this.purges++;
    const reused = `purge:${this.run}:${number % LOG_PURGE_KEYS}`;
    const key = this.log.get(reused) ? `purge:${this.run}:${number}` : reused;
    return { ...this.unnumbered(key, command), serial: [this.run, number] };
  }

  /** Nothing, unless the log is due to be compacted. */
  compaction(threshold: number): UnsignedEntry[] {
    const due = compact(this.log, threshold, this.wallMs());
    if (!due) return [];
    const fold = this.unnumbered(`fold:${this.run}`, due.fold);
    return [fold, { ...fold, key: 'checkpoint', clock: fold.clock + 1, command: due.notice }];
  }

  private unnumbered(key: string, command: Command): UnsignedEntry {
    return { key, clock: this.log.nextClock(this.wallMs()), command, writer: this.writer };
  }
}
