import { messageOf } from '../base/errors.ts';
import type { Context } from '../context.ts';
import { toldApart } from './names.ts';
import { preferenceOf } from './protocol/addresses.ts';
import type { Position } from './protocol/group-protocol.ts';
import type { ListedAgent } from './protocol/messages.ts';
import type { GroupView, Member } from './types.ts';

function memberOf({ id, host, port, name, diskBytes, domain }: ListedAgent): Member {
  return { id, host, port, name, diskBytes, domain: domain || id };
}

export function nearestFirst(parents: readonly ListedAgent[]): ListedAgent[] {
  return parents.toSorted((a, b) => (a.distance ?? 0) - (b.distance ?? 0) || byId(a, b));
}

const byId = (a: { id: string }, b: { id: string }): number => (a.id < b.id ? -1 : 1);

function viewOf(position: Position, own: ListedAgent): GroupView {
  const listedHost = position.members.find(({ id }) => id === own.id)?.host;
  const isListedWell = listedHost && preferenceOf(listedHost) >= preferenceOf(own.host);
  const unnamed = memberOf({ ...own, host: isListedWell ? listedHost : own.host });
  const others = position.members.filter(({ id }) => id !== own.id).map(memberOf);
  const [self = unnamed, ...mates] = toldApart([unnamed, ...others]);
  const members = [self, ...mates].sort(byId);
  return {
    role: position.role,
    self,
    parent: members.find(({ id }) => id === position.parentId),
    members,
    brokerPort: position.brokerPort,
    otherParents: nearestFirst(position.otherParents).map(memberOf),
  };
}

/** Turns the protocol's position into the view that the rest of the agent sees, and into events. */
export class Membership {
  view: GroupView;
  private readonly listeners = new Set<(view: GroupView) => void>();

  constructor(
    private readonly context: Context,
    position: Position,
    own: ListedAgent,
  ) {
    this.view = viewOf(position, own);
  }

  subscribe(listener: (view: GroupView) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  follow(position: Position, own: ListedAgent): void {
    const before = this.view;
    const view = viewOf(position, own);
    if (JSON.stringify(view) === JSON.stringify(before)) return;
    this.view = view;
    this.announce(before, view, position.reason);
    for (const listener of this.listeners) {
      try {
        // An earlier listener may have changed the view again.
        listener(this.view);
      } catch (error) {
        this.context.log.error(`after a change of group: ${messageOf(error)}`);
      }
    }
  }

  private announce(before: GroupView, view: GroupView, reason: string): void {
    const { events, log } = this.context;
    const { role, parent } = view;
    if (role !== before.role || parent?.id !== before.parent?.id) {
      const now = {
        newborn: 'Looking for a group',
        parent: 'Now the parent of a group',
        child: `Joined the group of ${parent?.name}`,
      };
      log.info(`${now[role]}: ${reason}`);
      events.emit({ type: 'role', reason, role, parent: parent?.name });
    }
    const report = (type: string, verb: string, within: GroupView, without: GroupView): void => {
      const ids = new Set(without.members.map(({ id }) => id));
      for (const { name } of within.members.filter(({ id }) => !ids.has(id))) {
        const reason = `${name} ${verb} the group`;
        if (role === 'parent') log.info(reason);
        events.emit({ type, reason, member: name, members: view.members.length });
      }
    };
    report('member-joined', 'is in', view, before);
    report('member-left', 'left', before, view);
  }
}
