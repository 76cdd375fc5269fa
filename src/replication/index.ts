export { startReplication } from './start.ts';
