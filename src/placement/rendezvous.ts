import { mix32 } from '../base/random.ts';

/**
 * Weighted rendezvous hashing: all members, best first. A member comes first for a share of the
 * parts equal to its share of the disk, and its coming or going never reorders the others.
 * Agents of every release must agree on this order, so it is part of the wire format.
 */
export function rankWinners<T extends { id: string; diskBytes: number }>(
  partId: string,
  members: readonly T[],
): T[] {
  const partHash = mix32(hashText(partId));
  const drawn = members.map((member): Drawn<T> => {
    const draw = mix32(partHash + hashText(member.id));
    return { member, draw, score: scoreOf(draw, member.diskBytes) };
  });
  if (drawn.length > FEW) drawn.sort(byRank);
  else sortFew(drawn);
  return drawn.map(({ member }) => member);
}

interface Drawn<T = { id: string }> {
  member: T;
  draw: number;
  score: number;
}

function byRank(a: Drawn, b: Drawn): number {
  return b.score - a.score || b.draw - a.draw || (a.member.id < b.member.id ? -1 : 1);
}

/** Up to so many, an insertion sort is done before `sort` has set itself up. */
const FEW = 16;

function sortFew(drawn: Drawn[]): void {
  for (let next = 1; next < drawn.length; next++) {
    const one = drawn[next] as Drawn;
    let at = next;
    for (; at > 0 && byRank(drawn[at - 1] as Drawn, one) > 0; at--)
      drawn[at] = drawn[at - 1] as Drawn;
    drawn[at] = one;
  }
}

function scoreOf(draw: number, weight: number): number {
  return weight > 0 ? weight / -Math.log((draw + 0.5) / 2 ** 32) : 0;
}

/** FNV-1a, then a mixer. */
function hashText(text: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return mix32(hash);
}
