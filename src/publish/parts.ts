import type { Context } from '../context.ts';
import type { Group } from '../group/index.ts';
import { type CommandOf, type Documents, isOfType, type SharedLog } from '../log/index.ts';
import type { Peers } from '../peer/index.ts';
import type { BlobStore } from '../store/index.ts';

/** What it takes to hold shards and to find those of others. */
export interface ShardParts {
  context: Context;
  group: Group;
  peers: Peers;
  log: SharedLog;
  documents: Documents;
  blobs: BlobStore;
  /** Aborted when the agent stops. */
  signal: AbortSignal;
}

/** The command that publishes a collection, unless it has been removed. */
export function commandAt(
  { log }: Pick<ShardParts, 'log'>,
  key: string,
): CommandOf<'publish'> | undefined {
  const entry = log.commands.get(key);
  return entry && isOfType(entry, 'publish') ? entry.command : undefined;
}
