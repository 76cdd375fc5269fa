import type { AgentEvent } from '../base/events.ts';
import type { Random } from '../base/random.ts';
import type { Config } from '../config/index.ts';
import type { GroupView } from '../group/index.ts';
import type { Contact } from '../peer/index.ts';

export type Settings = Config['replication'];

/** What the controller may know of the agent around it. None of it does I/O. */
export interface Host {
  settings: Settings;
  periodMs: number;
  /** Monotonic milliseconds. */
  now(): number;
  random: Random;
  view(): Pick<GroupView, 'self' | 'members'>;
  /** Whether the part is on this agent's disk. */
  holds(item: string): boolean;
  /** How many parts are. */
  heldParts(): number;
  /** Whether the item also gains copies when its holder is busier than the rest of the group. */
  isBalanced?(item: string): boolean;
}

/** What the controller wants done. */
export type Effect =
  | { type: 'invite'; item: string; size: number; to: Contact; source: Contact }
  | { type: 'dismiss'; item: string; to: Contact }
  | { type: 'exchange'; to: Contact }
  /** Delete this agent's extra copy, once one of the witnesses vouches for its own. */
  | { type: 'release'; item: string; witnesses: Contact[] }
  | { type: 'event'; event: AgentEvent };
