import { mix32 } from '../../base/random.ts';

/** Two lists are compared in so many slices, which narrows a difference down to a few parents. */
const SLICES = 32;

function hashOf(id: string): number {
  let hash = 0;
  for (let index = 0; index < id.length; index++) hash = mix32(hash + id.charCodeAt(index));
  return hash;
}

/** The same for any two agents that know the same parents. Never 0, which asks for them all. */
export function fingerprintOf(ids: Iterable<string>): number {
  let sum = 0;
  for (const id of ids) sum ^= hashOf(id);
  return (sum | 1) >>> 0;
}

export function slicesOf(ids: Iterable<string>): number[] {
  const slices = Array<number>(SLICES).fill(0);
  for (const id of ids) {
    const hash = hashOf(id);
    slices[hash % SLICES] = (slices[hash % SLICES] ?? 0) ^ (hash >>> 16);
  }
  return slices;
}

/** Those of `ids` that the sender of `theirs` may not know. */
export function disputed(ids: string[], theirs: number[]): Set<string> {
  const ours = slicesOf(ids);
  const differs = ours.map((slice, index) => slice !== theirs[index]);
  return new Set(ids.filter((id) => differs[hashOf(id) % SLICES]));
}
