import type { Context } from '../context.ts';
import type { BlobStore } from './blobs/blob-store.ts';
import type { Documents } from './blobs/documents.ts';
import type { Reputation } from './blobs/reputation.ts';
import type { SharedLog } from './log/shared-log.ts';
import type { CollectionsParts } from './types.ts';

/** What pins and published collections share. */
export interface Workspace extends CollectionsParts {
  context: Context;
  log: SharedLog;
  blobs: BlobStore;
  documents: Documents;
  reputation: Reputation;
  pinnedBytes(): number;
  /** Aborted when the agent stops. */
  signal: AbortSignal;
}
