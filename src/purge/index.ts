export { handlePurge, PURGE_CALL, type PurgeResult } from './command.ts';
