import type { Context, Stoppable } from '../context.ts';
import type { Collections, CollectionsParts } from './types.ts';

export type { Collections } from './types.ts';

export async function startCollections(
  _context: Context,
  { holdings }: CollectionsParts,
): Promise<Collections & Stoppable> {
  holdings.setOffering(true);
  return { open: async () => undefined, stop: async () => undefined };
}
