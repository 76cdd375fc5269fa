import { decodeCbor, encodeCbor } from '../base/cbor.ts';
import type { Placement, PlacementOptions } from './types.ts';

export function createPlacement(options: PlacementOptions): Placement {
  const held = new Map(options.saved ? (decodeCbor(options.saved) as [string, number][]) : []);
  const pinned = new Set<string>();
  let capacity = options.capacityBytes;
  let used = [...held.values()].reduce((sum, size) => sum + size, 0);
  let closed = false;
  const remove = (id: string): void => {
    used -= held.get(id) ?? 0;
    held.delete(id);
  };
  const trim = (spared?: string): string[] => {
    const victims: string[] = [];
    for (const id of held.keys()) {
      if (used <= capacity) break;
      if (pinned.has(id) || id === spared) continue;
      remove(id);
      victims.push(id);
    }
    return victims;
  };
  return {
    get usedBytes() {
      return used;
    },
    count(id) {
      const size = held.get(id);
      if (size !== undefined && held.delete(id)) held.set(id, size);
    },
    wants: (_id, size = 0) => !closed && size <= capacity,
    admit(id, size, force) {
      if (size > capacity || (closed && !force)) return undefined;
      remove(id);
      held.set(id, size);
      used += size;
      return trim(id);
    },
    deserves: (id) => held.has(id),
    remove,
    sizeOf: (id) => held.get(id),
    ids: () => held.keys(),
    protect: (id, isProtected) => void (isProtected ? pinned.add(id) : pinned.delete(id)),
    setCapacity(bytes) {
      capacity = bytes;
      return trim();
    },
    setStrictness(strictness) {
      closed = strictness >= 1;
    },
    save: () => encodeCbor([...held]),
  };
}
