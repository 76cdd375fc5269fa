// How a winner looks for a copy before it troubles the origin.
import { LRUCache } from 'lru-cache';
import type { Member } from '../group/index.ts';
import type { Contact } from '../peer/index.ts';
import { rankWinners } from '../placement/index.ts';
import type { Part } from '../store/index.ts';
import type { Connected } from './core.ts';
import type { Fill } from './fills.ts';
import { CLAIMS_MAX, PART_ATTEMPTS, PEEK_WIDTH, QUESTION_DEADLINE_MS } from './limits.ts';
import { CLAIM } from './wire.ts';

/**
 * Asks the group, then other groups, then claims the fetch. Undefined means that the origin is
 * this agent's to ask, and the fill is then open for peers to wait on.
 */
export async function searchCopies(
  core: Connected,
  id: string,
  fill: Fill,
  accepts: (part: Part) => boolean,
): Promise<Part | undefined> {
  const copyFrom = async (holder: Contact): Promise<Part | undefined> => {
    const part = core.remote.isAskable(holder) ? await core.remote.copy(holder, id) : undefined;
    if (part && accepts(part)) return attributed(core, part, holder);
    part?.close();
    return undefined;
  };
  const member = await holderInGroup(core, id);
  const fromGroup = member && (await copyFrom(member));
  if (fromGroup) return fromGroup;
  for (const holder of (await core.neighbours.locate(id)).slice(0, PART_ATTEMPTS)) {
    const part = await copyFrom(holder);
    if (part) return part;
  }
  let claimant: Contact | null = null;
  for (let round = 0; round < PART_ATTEMPTS; round++) {
    fill.stage = 'fetching';
    claimant = await claim(core, id, claimant?.id);
    if (!claimant) return undefined;
    fill.resumeSearch();
    const part = await copyFrom(claimant);
    if (part) return part;
  }
  fill.stage = 'fetching';
  return undefined;
}

export function holderInGroup(core: Connected, id: string): Promise<Contact | undefined> {
  const nearest = rankWinners(id, core.group.view().members).slice(0, PEEK_WIDTH);
  const askable = nearest.filter((member) => core.remote.isAskable(member));
  return core.remote.findHolder(askable, id);
}

function attributed(core: Connected, part: Part, holder: Contact): Part {
  const isMember = core.group.view().members.some((member) => member.id === holder.id);
  if (isMember || part.outcome.tier !== 'group') return part;
  return { ...part, outcome: { ...part.outcome, tier: 'community' } };
}

/** The agent that is fetching the part already, or null if the fetch is now this agent's. */
async function claim(core: Connected, id: string, despite?: string): Promise<Contact | null> {
  const { self, parent, members, otherParents } = core.group.view();
  // Weights are left out, as they reach other groups late.
  const parents = parent && otherParents.length > 0 && [parent, ...otherParents];
  const candidates = parents ? parents.map((one): Member => ({ ...one, diskBytes: 1 })) : members;
  const arbiter = rankWinners(id, candidates).find(
    (one) => one.id === self.id || core.remote.isAskable(one),
  );
  if (!arbiter) return null;
  const args = { id, claimant: { id: self.id, host: self.host, port: self.port }, despite };
  try {
    const { value } = await core.peers.call(arbiter, CLAIM, args, QUESTION_DEADLINE_MS);
    // The arbiter may know itself by an address that means nothing here.
    return value?.id === arbiter.id ? arbiter : value;
  } catch {
    return null;
  }
}

/** One arbiter for each part orders the claims, so that a crowd over all groups fetches once. */
export function arbitrateClaims({ peers, context }: Connected): void {
  let claims: LRUCache<string, Contact> | undefined;
  peers.handle(CLAIM, ({ id, claimant, despite }, caller) => {
    claims ??= new LRUCache({ max: CLAIMS_MAX });
    const earlier = claims.get(id);
    if (earlier && earlier.id !== claimant.id && earlier.id !== despite) return { value: earlier };
    claims.set(id, caller.id === context.identity.id ? claimant : caller);
    return { value: null };
  });
}
