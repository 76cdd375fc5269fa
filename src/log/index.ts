export { CommandLog, hasExpired, type LogChange } from './command-log.ts';
export { readEarly } from './disk/read-early.ts';
export { Documents, documentName, tooLongAList } from './documents/documents.ts';
export {
  type CommandOf,
  type DocumentRef,
  documentRef,
  isOfType,
  type LogEntry,
  openEntry,
} from './entry.ts';
export {
  COMMUNITY_FAN_OUT,
  DOCUMENT_MAX_BYTES,
  HOLDER_ASK_DEADLINE_MS,
  HOLDER_WORK_DEADLINE_MS,
  LOG_SYNC_PERIOD_MS,
  PARSED_RAM_IDLE_MS,
  STANDING_UPKEEP_PERIOD_MS,
} from './limits.ts';
export { SharedLog } from './shared-log.ts';
export { repurgeMethod } from './spread/methods.ts';
export { partnersIn } from './spread/replicator.ts';
