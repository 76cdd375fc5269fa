import type { CommandLog } from '../../log/command-log.ts';
import { Folded } from '../../log/compaction/folded.ts';
import { isOfType, type LogEntry } from '../../log/entry.ts';

const isStanding = (entry?: LogEntry): boolean =>
  entry?.command?.type === 'pin' || entry?.command?.type === 'publish';

/** What must be true, worked out from every entry that was ever written. Nothing is compacted. */
export class Model {
  private readonly newest = new Map<string, LogEntry>();
  /** A purge follows a change at the origin, and condemns the versions before that. */
  private readonly purges = new Map<LogEntry, { url: string; version: number }>();
  private readonly versions = new Map<string, number>();

  versionOf(url: string): number {
    return this.versions.get(url) ?? 0;
  }

  record(entry: LogEntry): void {
    if (isOfType(entry, 'purge')) {
      const [url = ''] = entry.command.urls;
      this.versions.set(url, this.versionOf(url) + 1);
      this.purges.set(entry, { url, version: this.versionOf(url) });
    } else if (isStanding(entry) || isOfType(entry, 'remove')) {
      const rival = this.newest.get(entry.key);
      const lead = rival ? entry.clock - rival.clock || Number(entry.id > rival.id) : 1;
      if (lead > 0) this.newest.set(entry.key, entry);
    }
  }

  /** Raises the oldest version of each URL that an agent with this entry may serve. */
  teach(oldestAllowed: Map<string, number>, entry: LogEntry): void {
    const folded = isOfType(entry, 'fold') ? new Folded([entry]) : undefined;
    const told = folded ? [...this.purges.keys()].filter((each) => folded.covers(each)) : [entry];
    for (const { url, version } of told.flatMap((each) => this.purges.get(each) ?? [])) {
      oldestAllowed.set(url, Math.max(version, oldestAllowed.get(url) ?? 0));
    }
  }

  missedPurges(oldestAllowed: Map<string, number>): number {
    const purges = [...this.purges.values()];
    return purges.filter(({ url, version }) => (oldestAllowed.get(url) ?? 0) < version).length;
  }

  lost(log: CommandLog): number {
    const standing = [...this.newest.values()].filter(isStanding);
    return standing.filter(({ key, id }) => log.get(key)?.id !== id).length;
  }

  resurrected(log: CommandLog): number {
    const removals = [...this.newest.values()].filter((entry) => !isStanding(entry));
    return removals.filter(({ key }) => isStanding(log.get(key))).length;
  }
}
