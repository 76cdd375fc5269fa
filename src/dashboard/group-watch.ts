import type { Context } from '../context.ts';
import type { Group, Member } from '../group/index.ts';
import {
  type Channel,
  DASHBOARD_ASK_EVERY_MS,
  DASHBOARD_EVENTS,
  type DeviceEvent,
  type DeviceState,
  parseEvent,
  parseState,
} from '../telemetry/index.ts';
import { DASHBOARD_WATCH_MS } from './limits.ts';
import type { SeenEvent } from './types.ts';

/** What the other members say. Their events are always kept; the rest only while someone looks. */
export class GroupWatch {
  readonly states = new Map<string, DeviceState>();
  /** This agent's own events, by type. */
  readonly eventCounts = new Map<string, number>();
  private readonly events: (Omit<SeenEvent, 'ageSeconds'> & { atMs: number })[] = [];
  private serial = 0;
  private community: Member[][] = [];
  private askedMs = Number.NEGATIVE_INFINITY;
  private idleTimer?: NodeJS.Timeout;
  private readonly unsubscribe: () => void;

  constructor(
    { events }: Context,
    private readonly group: Group,
    private readonly channel: Channel,
  ) {
    const noteOwn = (event: { type: string }): void => {
      this.eventCounts.set(event.type, (this.eventCounts.get(event.type) ?? 0) + 1);
      this.noteEvent(group.view().self.name, parseEvent(JSON.stringify(event)));
    };
    events.recent.forEach(noteOwn);
    this.unsubscribe = events.subscribe(noteOwn);
    channel.watchMembers('event', (member, payload) => {
      const event = parseEvent(payload);
      // Every member tells of each change in the group, and this agent's own word is enough.
      if (event && !/^(member-|role$)/.test(event.type)) this.noteEvent(member.name, event);
    });
  }

  /** Someone is looking. */
  touch(): void {
    if (!this.idleTimer) {
      this.channel.watchMembers('state', (member, payload) => {
        const state = parseState(payload);
        if (state?.id === member.id) this.states.set(member.id, state);
      });
    }
    clearTimeout(this.idleTimer);
    this.idleTimer = setTimeout(() => this.rest(), DASHBOARD_WATCH_MS);
    const { members, otherParents } = this.group.view();
    for (const id of this.states.keys()) {
      if (!members.some((member) => member.id === id)) this.states.delete(id);
    }
    if (otherParents.length === 0 || performance.now() - this.askedMs < DASHBOARD_ASK_EVERY_MS) {
      return;
    }
    this.askedMs = performance.now();
    this.group.community().then(
      (groups) => {
        this.community = groups;
      },
      () => undefined,
    );
  }

  /** A parent stands alone until its group has been asked for. */
  otherGroups(): Member[][] {
    return this.group
      .view()
      .otherParents.map(
        (parent) => this.community.find(([first]) => first?.id === parent.id) ?? [parent],
      );
  }

  /** Newest first. */
  recentEvents(): SeenEvent[] {
    return this.events.map(({ atMs, ...event }) => ({
      ...event,
      ageSeconds: Math.round((performance.now() - atMs) / 1000),
    }));
  }

  stop(): void {
    this.unsubscribe();
    clearTimeout(this.idleTimer);
  }

  private rest(): void {
    this.idleTimer = undefined;
    this.channel.watchMembers('state', undefined);
    this.states.clear();
    this.community = [];
  }

  private noteEvent(agent: string, event: DeviceEvent | undefined): void {
    if (!event) return;
    this.events.unshift({ ...event, agent, serial: ++this.serial, atMs: performance.now() });
    this.events.splice(DASHBOARD_EVENTS);
  }
}
