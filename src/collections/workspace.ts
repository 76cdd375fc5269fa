import type { Context } from '../context.ts';
import type { Documents, SharedLog } from '../log/index.ts';
import type { BlobStore } from '../store/index.ts';
import type { CollectionsParts } from './types.ts';

/** What pins and published collections share. */
export interface Workspace extends CollectionsParts {
  context: Context;
  log: SharedLog;
  blobs: BlobStore;
  documents: Documents;
  pinnedBytes(): number;
  /** Aborted when the agent stops. */
  signal: AbortSignal;
}
