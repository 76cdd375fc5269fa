import { GROUP_MAX_PARENTS, GROUP_OPEN_INVITATIONS } from '../../group/limits.ts';
import type { GroupProtocol, Position } from '../../group/protocol/group-protocol.ts';

export class Violation extends Error {}

/** What must hold of one agent at every moment, whatever the network does. */
export function checkAgent(id: string, protocol: GroupProtocol, maxChildren: number): void {
  const { role, parentId, members, otherParents } = protocol.position;
  const rules = {
    'has a parent exactly when it is no newborn': (role === 'newborn') === (parentId === undefined),
    'is its own parent exactly when it is one': (role === 'parent') === (parentId === id),
    'has children only as a parent': role === 'parent' || protocol.childTableSize === 0,
    'keeps its CTABLE bounded': protocol.childTableSize <= 2 * maxChildren + GROUP_OPEN_INVITATIONS,
    'keeps its group bounded': members.length <= maxChildren + 1,
    'keeps its list of parents bounded': otherParents.length <= GROUP_MAX_PARENTS,
  };
  for (const [rule, holds] of Object.entries(rules)) {
    if (!holds) throw new Violation(`${id} broke the rule that an agent ${rule}`);
  }
}

const idsOf = (entries: readonly { id: string }[]): string[] => entries.map(({ id }) => id);

/**
 * Why the agents do not yet agree, or undefined if they do: each has one parent, which is a
 * parent and lists exactly its children, and each knows its whole group and every other parent.
 */
export function disagreement(agents: { id: string; position?: Position }[]): string | undefined {
  const groups = new Map<string, Set<string>>();
  for (const { id, position } of agents) if (position?.role === 'parent') groups.set(id, new Set());
  for (const { id, position } of agents) {
    const group = groups.get(position?.parentId ?? '');
    if (!group) return `${id} has no live parent`;
    group.add(id);
  }
  for (const { id, position } of agents) {
    const group = groups.get(position?.parentId ?? '');
    const members = idsOf(position?.members ?? []);
    if (members.length !== group?.size || members.some((member) => !group.has(member))) {
      return `${id} is wrong about its group`;
    }
    const others = idsOf(position?.otherParents ?? []);
    const isOther = (other: string): boolean => groups.has(other) && other !== position?.parentId;
    if (others.length !== groups.size - 1 || !others.every(isOther)) {
      return `${id} is wrong about the other parents`;
    }
  }
  return undefined;
}
