import type { Workspace } from './collections/index.ts';
import { documentName, isSpent, type LogEntry } from './log/index.ts';
import { decodePinList } from './pins/index.ts';
import { decodeManifest, shardHash, shardIndexes } from './publish/index.ts';
import { BLOB_GRACE_MS, spaceOf } from './store/index.ts';

/**
 * Pulls the documents that the log names, and deletes the blobs that it no longer does. In doubt
 * it deletes nothing. False if a document could not be had.
 */
export async function sweep(workspace: Workspace): Promise<boolean> {
  const { log, blobs, signal } = workspace;
  if (log.refusal) return true;
  const unnamed = new Set(blobs.spaceNames());
  let isComplete = true;
  for (const entry of log.commands.entries()) {
    signal.throwIfAborted();
    const space = spaceOf(entry.key);
    unnamed.delete(space);
    if (!entry.command) continue;
    const live = await namedBy(workspace, entry).catch(() => undefined);
    isComplete &&= live !== undefined;
    if (!live || log.commands.get(entry.key) !== entry) continue;
    await blobs.sweep(space, (name) => live.has(name), live.size > 0 ? BLOB_GRACE_MS : 0);
  }
  for (const space of log.hasCompared ? unnamed : []) await blobs.sweep(space, () => false, 0);
  return isComplete;
}

async function namedBy({ documents }: Workspace, entry: LogEntry): Promise<Set<string>> {
  const { key, command } = entry;
  if (!command || !('document' in command) || isSpent(entry, Date.now())) return new Set();
  const names = new Set([documentName(command.document)]);
  if (command.type === 'pin') {
    await documents.get(key, command.document, decodePinList);
    return names;
  }
  const { coding, stripes } = await documents.get(key, command.document, decodeManifest);
  for (const stripe of stripes) {
    for (const index of shardIndexes(coding)) names.add(shardHash(stripe, index));
  }
  return names;
}
