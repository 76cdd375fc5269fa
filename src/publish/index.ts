export { decodeManifest, shardHash, shardIndexes } from './coding/manifest.ts';
export {
  COLLECTIONS_CALL,
  handleCollectionCommands,
  PUBLISH_CALL,
  UNPUBLISH_CALL,
} from './commands.ts';
export { type SentFolder, sendFolder } from './intake/send-folder.ts';
export { collectionPath, normalName } from './paths.ts';
export type { CollectionReport, UnknownCollection } from './report.ts';
export { Library } from './serve/library.ts';
export { collectionsRoute } from './serve/route.ts';
export { RepairScheduler } from './shards/repair-scheduler.ts';
export { ShardKeeper } from './shards/shard-keeper.ts';
export { ShardReader } from './shards/shard-reader.ts';
