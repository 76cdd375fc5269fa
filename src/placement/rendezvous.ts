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
  const drawn = members.map((member) => {
    const draw = mix32(partHash + hashText(member.id));
    return { member, draw, score: scoreOf(draw, member.diskBytes) };
  });
  return drawn
    .sort((a, b) => b.score - a.score || b.draw - a.draw || (a.member.id < b.member.id ? -1 : 1))
    .map(({ member }) => member);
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
