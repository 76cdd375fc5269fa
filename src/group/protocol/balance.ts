import type { GroupStatus } from './messages.ts';
import { type Candidate, outranks } from './roles/role.ts';

/** The `f` of MASH's equation 1. */
const ORPHANING_FREQUENCY = 2;

export type Side = Candidate & GroupStatus;

export type Remedy =
  { action: 'invite' } | { action: 'orphan-self' } | { action: 'orphan-children'; count: number };

const enoughFor = (side: GroupStatus): number => Math.ceil(side.capacity / 2);

export const isLonely = (side: GroupStatus): boolean => side.children < enoughFor(side);

/** A group that is at home on its subnet never moves to another. */
function canMove(guest: Side, host: Side, distance: number): boolean {
  const fits = host.children + guest.children + 1 <= host.capacity;
  return fits && (distance === 1 || !guest.rooted);
}

/**
 * MASH's Table 1: what `parent` does for a lonely one. A merger that fits goes before orphaning.
 * Each remedy leaves fewer parents or more even groups, so they come to an end.
 */
export function remedyFor(parent: Side, lonely: Side, distance: number): Remedy | undefined {
  if (!isLonely(lonely)) return undefined;
  const isSmaller =
    parent.children === lonely.children
      ? outranks(lonely, parent)
      : parent.children < lonely.children;
  const canGo = isLonely(parent) && canMove(parent, lonely, distance);
  if (canGo && isSmaller) return { action: 'orphan-self' };
  if (canMove(lonely, parent, distance)) return { action: 'invite' };
  if (canGo) return { action: 'orphan-self' };
  if (distance > 1) return undefined;
  const count = Math.min(parent.children - enoughFor(parent), enoughFor(lonely) - lonely.children);
  return count > 0 ? { action: 'orphan-children', count } : undefined;
}

/** The chance, each query cycle, of orphaning a child for `other`. Zero once they are balanced. */
export function orphaningChance(parent: GroupStatus, other: GroupStatus): number {
  const isUneven = parent.children - other.children > Math.max(1, parent.capacity / 3);
  const staysBusy = parent.children > enoughFor(parent);
  if (!isUneven || !staysBusy || isLonely(other) || other.children >= other.capacity) return 0;
  return Math.min(1, ORPHANING_FREQUENCY / (parent.children - (parent.capacity + 1)) ** 2);
}
