import type { Context } from '../context.ts';
import type { Group } from '../group/index.ts';
import type { Documents, SharedLog } from '../log/index.ts';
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
