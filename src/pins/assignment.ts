import type { Member } from '../group/index.ts';
import { rankWinners } from '../placement/index.ts';
import { type Target, targetId } from './targets/pin-list.ts';

/** A member, and what it said it keeps of one pin. */
export interface Keeper extends Member {
  kept: (number | null)[];
  freeBytes: number;
}

export interface Assignment {
  target: Target;
  index: number;
  /** Those that keep it now, best first. */
  holders: Keeper[];
  /** Whom to ask, in order. */
  candidates: Keeper[];
}

export interface PinPlan {
  assignments: Assignment[];
  /** The room to add for everything of known length to fit. */
  shortfallBytes: number;
}

/** Each target goes whole to the best-ranked member with room. The largest choose first. */
export function planPin(targets: readonly Target[], keepers: readonly Keeper[]): PinPlan {
  const room = new Map(keepers.map((keeper) => [keeper, keeper.freeBytes]));
  const assignments = targets.map((target, index): Assignment => {
    const ranked = rankWinners(targetId(target), keepers);
    const holders = ranked.filter(({ kept }) => typeof kept[index] === 'number');
    return { target, index, holders, candidates: [...new Set([...holders, ...ranked])] };
  });
  const lengthOf = ({ target }: Assignment): number => target.length ?? 0;
  for (const assignment of assignments.toSorted((a, b) => lengthOf(b) - lengthOf(a))) {
    if (assignment.holders.length > 0) continue;
    const { candidates } = assignment;
    const roomOf = (keeper: Keeper): number => room.get(keeper) ?? 0;
    const chosen =
      candidates.find((keeper) => roomOf(keeper) >= lengthOf(assignment)) ??
      candidates.toSorted((a, b) => roomOf(b) - roomOf(a))[0];
    if (!chosen) continue;
    room.set(chosen, roomOf(chosen) - lengthOf(assignment));
    assignment.candidates = [...new Set([chosen, ...candidates])];
  }
  const shortfallBytes = [...room.values()].reduce((sum, left) => sum + Math.max(0, -left), 0);
  return { assignments, shortfallBytes };
}
