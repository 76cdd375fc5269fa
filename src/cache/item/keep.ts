import { chunksOf } from '../../base/bytes/body.ts';
import { HttpError } from '../../base/errors.ts';
import type { CacheRequest } from '../../http/index.ts';
import { SEGMENT_BYTES, type Store } from '../../store/index.ts';
import { DigestError } from '../digest.ts';
import type { Fills } from '../fill/fills.ts';
import type { Responder } from './responder.ts';

export interface Kept {
  partIds: string[];
  bytes: number;
}

/** Reads an item through, with each of its parts protected here from the moment it is asked for. */
export async function keep(
  { store, fills, responder }: { store: Store; fills: Fills; responder: Responder },
  request: CacheRequest,
  onBytes?: (count: number) => void | Promise<void>,
): Promise<Kept> {
  const { inventory, health } = store.disk;
  const newlyProtected: string[] = [];
  const partIds = new Set<string>();
  const onPart = (id: string): void => {
    partIds.add(id);
    if (!inventory.isProtected(id)) newlyProtected.push(id);
    inventory.protect(id, true);
  };
  const generationOnDisk = async (id: string): Promise<string | undefined> => {
    const held = await store.fromDisk(id);
    held?.close();
    return held?.head.generation;
  };

  /** The length, if all of the item is now on disk. */
  const readThrough = async (report: typeof onBytes): Promise<number | undefined> => {
    partIds.clear();
    const { resource, item } = await responder.respond(request, onPart);
    if (!item || resource.status !== 200 || !resource.seekable) {
      resource.close();
      const why = resource.status === 200 ? resource.outcome.detail : `status ${resource.status}`;
      throw new HttpError(502, `the origin's answer cannot be kept (${why})`);
    }
    const { head, wanted, entry } = item;
    // The store leaves the earlier generation in place, so its successor's entry is written last.
    const isEntryOwed =
      !entry.outcome.stored && (await generationOnDisk(wanted.id)) !== head.generation;
    const inEntry: Buffer[] = [];
    let length = 0;
    for await (const chunk of chunksOf(resource.open())) {
      if (isEntryOwed && !head.split && length < SEGMENT_BYTES) {
        inEntry.push(Buffer.from(chunk.subarray(0, SEGMENT_BYTES - length)));
      }
      length += chunk.length;
      await report?.(chunk.length);
    }
    for (const id of partIds) await fills.get(id)?.done;
    if ([...partIds].some((id) => id !== wanted.id && !store.isOnDisk(id))) return undefined;
    if (isEntryOwed) {
      await store.save(
        wanted.id,
        { head: { ...head, length }, bytes: Buffer.concat(inEntry) },
        true,
      );
    }
    return (await generationOnDisk(wanted.id)) === head.generation ? length : undefined;
  };

  try {
    // The first pass may have joined a relay, which keeps nothing.
    const bytes = (await readThrough(onBytes)) ?? (await readThrough(undefined));
    if (bytes === undefined)
      throw new HttpError(507, health.fault ?? 'it does not fit on this disk');
    for (const id of newlyProtected) if (!partIds.has(id)) inventory.protect(id, false);
    return { partIds: [...partIds], bytes };
  } catch (error) {
    for (const id of newlyProtected) {
      inventory.protect(id, false);
      if (error instanceof DigestError) store.drop(id);
    }
    throw error;
  }
}
