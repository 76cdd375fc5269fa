import { chunksOf } from '../base/body.ts';
import { HttpError } from '../base/errors.ts';
import type { Resource } from '../http/index.ts';
import type { Core } from './core.ts';

/** Reads an item through, with each of its parts protected here from the moment it is asked for. */
export async function keep(
  { tiers, fills }: Core,
  lookUp: (onPart: (id: string) => void) => Promise<Resource>,
  onBytes?: (count: number) => void | Promise<void>,
): Promise<{ partIds: string[]; bytes: number }> {
  const { inventory, health } = tiers.store;
  const newlyProtected: string[] = [];
  const partIds = new Set<string>();
  const onPart = (id: string): void => {
    partIds.add(id);
    if (!inventory.isProtected(id)) newlyProtected.push(id);
    inventory.protect(id, true);
  };
  const readThrough = async (report: typeof onBytes): Promise<number> => {
    partIds.clear();
    const resource = await lookUp(onPart);
    if (resource.status !== 200 || !resource.seekable) {
      resource.close();
      const why = resource.status === 200 ? resource.outcome.detail : `status ${resource.status}`;
      throw new HttpError(502, `the origin's answer cannot be kept (${why})`);
    }
    let bytes = 0;
    for await (const chunk of chunksOf(resource.open())) {
      bytes += chunk.length;
      await report?.(chunk.length);
    }
    for (const id of partIds) await fills.table.get(id)?.done;
    return bytes;
  };
  const isKept = (): boolean => [...partIds].every((id) => inventory.has(id));
  try {
    let bytes = await readThrough(onBytes);
    // The first pass may have joined a relay, which keeps nothing.
    if (!isKept()) bytes = await readThrough(undefined);
    if (!isKept()) throw new HttpError(507, health.fault ?? 'it does not fit on this disk');
    for (const id of newlyProtected) if (!partIds.has(id)) inventory.protect(id, false);
    return { partIds: [...partIds], bytes };
  } catch (error) {
    for (const id of newlyProtected) inventory.protect(id, false);
    throw error;
  }
}
