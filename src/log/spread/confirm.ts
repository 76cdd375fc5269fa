import { inParallel } from '../../base/async/parallel.ts';
import { asSeenFromHere, type Group, type GroupView, type Member } from '../../group/index.ts';
import type { Peers } from '../../peer/index.ts';
import { LOG_CONFIRM_DEADLINE_MS, LOG_CONFIRM_ROUNDS, LOG_CONFIRM_WIDTH } from '../limits.ts';
import { confirmMethod } from './methods.ts';

export interface Receipt {
  /** The agents on whose disks the entry is, and has taken effect. */
  confirmed: Member[];
  silent: Member[];
  /** Those among the confirmed that may be too old to know the command. */
  older: Member[];
  /** `isRecorded` means that the entry is on its disk, and that it goes on trying. */
  failed: { agent: Member; reason: string; isRecorded: boolean }[];
  /** Copies that a purge deleted. */
  removed: number;
}

export function isRecorded({ confirmed, failed }: Receipt): boolean {
  return confirmed.length > 0 || failed.some((failure) => failure.isRecorded);
}

/** Whom an agent can add to another's roll call. */
export function acquaintancesIn({ role, parent, members, otherParents }: GroupView): Member[] {
  return role === 'child' && parent ? [parent] : [...members, ...otherParents];
}

/**
 * Hands an entry to every reachable agent. While groups form no one list is whole, so each agent
 * that answers names those that it knows.
 */
export async function confirmEverywhere(
  { group, peers }: { group: Pick<Group, 'community' | 'view'>; peers: Pick<Peers, 'call'> },
  entry: Buffer,
): Promise<Receipt> {
  const receipt: Receipt = { confirmed: [], silent: [], older: [], failed: [], removed: 0 };
  const named = (await group.community()).flat();
  const asked = new Set<string>();
  const ask = async (agent: Member): Promise<void> => {
    const reply = await peers
      .call(agent, confirmMethod, { entry, readsFailures: true }, LOG_CONFIRM_DEADLINE_MS)
      .catch(() => undefined);
    if (!reply) return void receipt.silent.push(agent);
    const { removed, failure, understands, knows = [] } = reply.value;
    receipt.removed += removed;
    if (failure) receipt.failed.push({ agent, ...failure });
    else receipt.confirmed.push(agent);
    if (!failure && !understands) receipt.older.push(agent);
    if (agent.id === group.view().self.id) return;
    named.push(...knows.map((each) => ({ ...each, host: asSeenFromHere(each.host, agent.host) })));
  };
  for (let round = 0; round < LOG_CONFIRM_ROUNDS; round++) {
    const { members, otherParents } = group.view();
    const all = [...members, ...otherParents, ...named.splice(0)];
    const unasked = all.filter(({ id }) => !asked.has(id) && asked.add(id));
    if (unasked.length === 0) break;
    await inParallel(unasked, LOG_CONFIRM_WIDTH, ask);
  }
  return receipt;
}
