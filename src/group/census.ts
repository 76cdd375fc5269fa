import * as v from 'valibot';
import { inParallel } from '../base/async/parallel.ts';
import { GROUP_MAX_CHILDREN } from '../config/index.ts';
import type { Peers } from '../peer/index.ts';
import { GROUP_FAN_OUT } from './limits.ts';
import { nearestFirst } from './membership.ts';
import { asSeenFromHere } from './protocol/addresses.ts';
import type { Position } from './protocol/group-protocol.ts';
import type { GroupView, Member } from './types.ts';

const DEADLINE_MS = 3000;

const member = v.object({
  id: v.string(),
  host: v.string(),
  port: v.number(),
  name: v.string(),
  diskBytes: v.number(),
  domain: v.string(),
});
const MEMBERS = {
  name: 'group.members',
  args: v.object({}),
  value: v.pipe(v.array(member), v.maxLength(GROUP_MAX_CHILDREN + 1)),
};

export interface GroupListing {
  /** Absent while this agent has none. */
  parent?: string;
  /** 0 for this agent's own group. */
  hops: number;
  /** False if its parent did not answer, so that only the parent is listed. */
  answered: boolean;
  /** The parent first. */
  members: Member[];
}

export interface Hierarchy {
  self: string;
  groups: GroupListing[];
}

function parentFirst({ members, parent }: GroupView): Member[] {
  const isParent = ({ id }: Member): number => Number(id === parent?.id);
  return members.toSorted((a, b) => isParent(b) - isParent(a) || (a.name < b.name ? -1 : 1));
}

/** Answers other groups' roll calls, and returns the function that makes one. */
export function startCensus(
  peers: Peers,
  view: () => GroupView,
  position: () => Position,
): () => Promise<GroupListing[]> {
  peers.handle(MEMBERS, () => ({ value: view().role === 'parent' ? parentFirst(view()) : [] }));
  return async () => {
    const own = view();
    const distances = nearestFirst(position().otherParents).map(({ distance }) => distance);
    const replies = await inParallel(own.otherParents, GROUP_FAN_OUT, (parent) =>
      peers.call(parent, MEMBERS, {}, DEADLINE_MS).catch(() => undefined),
    );
    const others = own.otherParents.flatMap((parent, index) => {
      const listed = replies[index]?.value;
      if (listed?.length === 0) return [];
      const children = (listed ?? [])
        .filter(({ id }) => id !== parent.id)
        .map((child) => ({ ...child, host: asSeenFromHere(child.host, parent.host) }));
      const hops = distances[index] ?? 1;
      return { parent: parent.name, hops, answered: !!listed, members: [parent, ...children] };
    });
    const ours = { parent: own.parent?.name, hops: 0, answered: true, members: parentFirst(own) };
    return [ours, ...others];
  };
}
