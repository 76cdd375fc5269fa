import {
  PLACEMENT_SAMPLE_LARGE_PARTS,
  PLACEMENT_SAMPLE_PARTS,
  PLACEMENT_SAMPLE_SURPLUS,
} from './limits.ts';
import type { PartTable } from './part-table.ts';

interface Candidate {
  slot: number;
  size: number;
  worth: number;
}

export interface Victims {
  slots: number[];
  /** Their mean worth, by bytes. */
  worth: number;
}

export interface VictimSearch {
  bytes: number;
  /** Where among the evictable parts the sample starts. */
  start: number;
  spared: number;
  /** `nth` counts the parts sampled so far. */
  worthOf(slot: number, nth: number): number;
}

/** The least valuable parts of a sample that free the bytes, or all there are if none do. */
export function chooseVictims(table: PartTable, search: VictimSearch): Victims {
  const chosen: Candidate[] = [];
  let freed = 0;
  for (const candidate of lowestFirst(sample(table, search), search.bytes)) {
    if (freed >= search.bytes) break;
    chosen.push(candidate);
    freed += candidate.size;
  }
  const victims: Victims = { slots: [], worth: 0 };
  // A large last victim can make smaller ones before it unnecessary.
  for (const { slot, size, worth } of chosen.reverse()) {
    if (freed - size >= search.bytes) freed -= size;
    else {
      victims.slots.push(slot);
      victims.worth += worth * size;
    }
  }
  victims.worth /= Math.max(1, freed);
  return victims;
}

function sample(table: PartTable, { bytes, start, spared, worthOf }: VictimSearch): Candidate[] {
  const candidates: Candidate[] = [];
  let sampledBytes = 0;
  for (let nth = 0; nth < table.evictableCount; nth++) {
    const surplus = nth < PLACEMENT_SAMPLE_LARGE_PARTS ? PLACEMENT_SAMPLE_SURPLUS : 2;
    if (nth >= PLACEMENT_SAMPLE_PARTS && sampledBytes >= surplus * bytes) break;
    const slot = table.evictableAt(start + nth * strideFor(table.evictableCount));
    if (slot === spared) continue;
    const size = table.sizeOf(slot);
    candidates.push({ slot, size, worth: worthOf(slot, nth) });
    sampledBytes += size;
  }
  return candidates;
}

/** Neighbours were often admitted together. A prime stride spreads out, and meets each part once. */
function strideFor(count: number): number {
  return count % 7919 === 0 ? 1 : 7919;
}

/** Usually one victim is enough, and then nothing needs sorting. */
function lowestFirst(candidates: Candidate[], bytes: number): Candidate[] {
  let lowest = candidates[0];
  for (const candidate of candidates)
    if (candidate.worth < (lowest?.worth ?? 0)) lowest = candidate;
  return lowest && lowest.size >= bytes ? [lowest] : candidates.sort((a, b) => a.worth - b.worth);
}
