export { COLLECTIONS_CALL, PUBLISH_CALL, UNPUBLISH_CALL } from './commands.ts';
export { type SentFolder, sendFolder } from './intake/send-folder.ts';
export type { CollectionReport, UnknownCollection } from './report.ts';
export { type Collections, startPublish } from './start.ts';
