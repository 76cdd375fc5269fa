export type { Blob } from './blobs/blob-list.ts';
export { BlobStore, diskBytesOf, spaceOf } from './blobs/blob-store.ts';
export { collectionsFolder } from './blobs/folder.ts';
export type { Listing } from './catalogue/listing.ts';
export { Disk } from './disk/disk.ts';
export { ReadBuffers } from './disk/file-body.ts';
export {
  ageSecondsOf,
  fromSent,
  type Head,
  headersSchema,
  type Meta,
  metaSchema,
  partDigest,
  partLength,
  sentHeadSchema,
  toSent,
} from './head.ts';
export { StoreHoldings } from './holdings.ts';
export { RAM_ITEM_MAX_BYTES, SEGMENT_BYTES } from './limits.ts';
export {
  type Access,
  asJoined,
  observed,
  overBytes,
  overStream,
  type Part,
  type Spool,
  slice,
} from './part.ts';
export { entryId, hashOf, isEntryId, segmentId } from './part-id.ts';
export { type LogMark, type Marked, type Purge, PurgeRules } from './purge-rules.ts';
export type { RamPart } from './ram-tier.ts';
export { startUpkeep } from './scrub.ts';
export { Store } from './store.ts';
export type { Holdings, PartInfo, StoreStats } from './types.ts';
