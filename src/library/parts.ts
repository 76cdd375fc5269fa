import { join } from 'node:path';
import type { Context } from '../context.ts';
import type { Group } from '../group/index.ts';
import type { Peers } from '../peer/index.ts';
import type { Collections } from '../publish/index.ts';
import type { Replication } from '../replication/index.ts';
import { type BlobStore, collectionsFolder } from '../store/index.ts';

export interface LibraryParts {
  group: Group;
  peers: Peers;
  collections: Collections;
  replication: Replication;
  blobs: BlobStore;
  pinnedBytes(): number;
}

export const copiesFolder = (context: Context): string =>
  join(collectionsFolder(context), 'partitions');
