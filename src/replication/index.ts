export type { OtherReplicas } from './other-replicas.ts';
export { type Replication, startReplication } from './start.ts';
