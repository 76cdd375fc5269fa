export { agrees, hashFor, verified } from './digest.ts';
export type { HeldParts } from './held-parts.ts';
export { PEEK_WIDTH } from './limits.ts';
export { Replicas } from './replicas.ts';
export { startCache } from './start.ts';
export { countBytes, type Traffic } from './traffic.ts';
export type { Cache } from './types.ts';
export type { ReplicationHooks } from './usage.ts';
