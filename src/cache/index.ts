export { CommunityCache } from './cache.ts';
export { type Connected, createCore } from './core.ts';
export { OwnHoldings } from './holdings.ts';
export { PEEK_WIDTH } from './limits.ts';
export { repairWith } from './repair.ts';
export type { ReplicationHooks } from './replication-hooks.ts';
export type { Traffic } from './traffic.ts';
export type { Cache, Explanation } from './types.ts';
