import type { Store } from '../store/index.ts';
import type { Fills } from './fill/fills.ts';
import { SPARE_COPY_DISK_SHARE } from './limits.ts';
import type { Answer, PartRequest } from './part-request.ts';
import type { Usage } from './usage.ts';

/**
 * Writes a peer's answer to this disk as it passes, while the disk has room that nothing else
 * wants. The next client here then costs the links between agents nothing.
 */
export async function withSpareCopy(
  { store, fills, usage }: { store: Store; fills: Fills; usage: Usage },
  { id, start, request }: PartRequest,
  answer: Answer,
): Promise<Answer> {
  if (answer.kind !== 'part') return answer;
  const { part } = answer;
  const { inventory, capacityBytes } = store.disk;
  const needed = inventory.placement.usedBytes + (part.length ?? Infinity);
  const hasRoom =
    needed <= SPARE_COPY_DISK_SHARE * capacityBytes && store.disk.wants(id, part.length);
  const isWholeCopy = part.from && !part.uncacheable && part.head.status === 200 && start === 0;
  if (!isWholeCopy || !hasRoom || fills.get(id) || store.isOnDisk(id)) return answer;
  try {
    const fill = fills.start({ id, purpose: 'replica', subject: part.head }, async () => part);
    usage.replicas.set(id, true);
    const kept = await fill.lead(request.signal);
    return kept ? { kind: 'part', part: kept } : answer;
  } catch (error) {
    part.close();
    throw error;
  }
}
