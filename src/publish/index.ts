export { inBatches, type Piece, pieceSchema } from './coding/pieces.ts';
export { attachTo, type SentFolder, sendFolder } from './command/send-folder.ts';
export { COLLECTIONS_CALL, PUBLISH_CALL, UNPUBLISH_CALL } from './commands.ts';
export { collectionPath, nameProblem } from './paths.ts';
export type { CollectionReport, UnknownCollection } from './report.ts';
export { textResource } from './serve/route.ts';
export { WrongBytesError } from './sharing/proof.ts';
export { startPublish } from './start.ts';
export type {
  Attach,
  Attachment,
  Collections,
  Contents,
  ListedCollection,
  OpenCollection,
  SourceDocument,
} from './types.ts';
