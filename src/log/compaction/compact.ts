import { type CommandLog, hasExpired } from '../command-log.ts';
import type { CommandOf, LogEntry } from '../entry.ts';
import { LOG_COMPACT_AT_ENTRIES, LOG_MAX_STANDING_ENTRIES, LOG_MAX_WRITERS } from '../limits.ts';
import { Folded } from './folded.ts';

export interface Compaction {
  fold: CommandOf<'fold'>;
  /** Tells agents that know no folds which purges they must have had. It drops nothing. */
  notice: CommandOf<'checkpoint'>;
}

/** Folds the older half of the purges, or of the removals, once there are `threshold` of them. */
export function compact(
  log: CommandLog,
  threshold: number,
  wallMs: number,
): Compaction | undefined {
  const olderHalf = (entries: LogEntry[]): LogEntry[] =>
    entries.slice(0, Math.min(Math.ceil(entries.length / 2), LOG_COMPACT_AT_ENTRIES / 2));
  const hasManyPurges = log.count('purge') >= threshold || log.purgeWriters > LOG_MAX_WRITERS;
  const purges = hasManyPurges ? olderHalf(log.ofType('purge')) : [];
  const removals = log.count('remove') >= threshold ? olderHalf(log.ofType('remove')) : [];
  const spent = [...purges, ...removals, ...olderHalf(surelyExpired(log, threshold, wallMs))];
  if (spent.length === 0 && !hidesStanding(log)) return undefined;

  const folds = log.ofType('fold');
  const folded = new Folded(folds);
  const [checkpoint] = log.ofType('checkpoint');
  for (const span of log.memory().replaced) folded.replaced.add(span);
  for (const entry of [...folds, ...spent]) folded.add(entry);
  // The notice takes its place, so the fold must speak for the purges that it dropped.
  if (checkpoint && !checkpoint.writer) folded.add(checkpoint);
  const ids = purges.map(({ id }) => id);
  return {
    fold: folded.toCommand(),
    notice: { type: 'checkpoint', horizon: 0, keep: [], folded: ids, after: checkpoint?.id },
  };
}

/** Only so many pins stand at once, so those that expire before that many others are over. */
function surelyExpired(log: CommandLog, threshold: number, wallMs: number): LogEntry[] {
  if (log.count('pin') < threshold + LOG_MAX_STANDING_ENTRIES) return [];
  const expired = log
    .ofType('pin')
    .filter(({ command }) => hasExpired(command, wallMs))
    .sort((a, b) => (a.command.expiresAt ?? 0) - (b.command.expiresAt ?? 0))
    .slice(0, -LOG_MAX_STANDING_ENTRIES);
  return expired.length >= threshold ? expired : [];
}

/** Whether older agents refuse what still stands because of a checkpoint. A notice lifts it. */
function hidesStanding(log: CommandLog): boolean {
  if (!log.ofType('checkpoint')[0]?.command.horizon) return false;
  const pins = log.ofType('pin').filter(({ command }) => command.expiresAt === undefined);
  const lasting = ['publish', 'setting', 'link', 'subscription'] as const;
  const standing = [...pins, ...lasting.flatMap((type) => log.ofType(type))];
  return standing.some((entry) => log.isHidden(entry));
}
