import type { KeyObject } from 'node:crypto';
import { CommandLog } from '../command-log.ts';
import { type LogEntry, openEntry } from '../entry.ts';
import { LogFiles } from './log-files.ts';

/**
 * The stored entries whose keys start with `prefix`, for those who cannot wait for the log to
 * start. It writes nothing, and leaves complaints to the log.
 */
export async function readEarly(
  folder: string,
  adminPublic: KeyObject,
  prefix: string,
): Promise<CommandLog> {
  const log = new CommandLog();
  const open = (sealed: Buffer): LogEntry[] => {
    try {
      // Checking a signature is dear, and most entries are purges.
      return sealed.includes(prefix) ? [openEntry(sealed, adminPublic)] : [];
    } catch {
      return [];
    }
  };
  await new LogFiles(folder, {
    absorb(records) {
      const entries = records.flatMap((record) => record.entries.flatMap(open));
      log.merge(entries.filter(({ key }) => key.startsWith(prefix)));
    },
    everything: () => ({ entries: [], duties: [] }),
    warn: () => undefined,
  }).load();
  return log;
}
