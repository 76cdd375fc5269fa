export { Column } from './column.ts';
export { createPlacement } from './placement.ts';
export { rankWinners } from './rendezvous.ts';
export { NewerSnapshotError } from './snapshot.ts';
export type { Placement, PlacementOptions } from './types.ts';
