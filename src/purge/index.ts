export { handlePurge, PURGE_CALL, type PurgeResult } from './command.ts';
export { startPurge } from './start.ts';
