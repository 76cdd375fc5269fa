export type { Collections, CollectionsParts } from './types.ts';
export type { Workspace } from './workspace.ts';
