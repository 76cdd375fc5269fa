import type { Random } from '../../../base/random.ts';
import type { Contacts } from '../contacts.ts';
import type { Incoming, Link, Route } from '../link.ts';
import type { Address, Card, ListedAgent, MessageOf } from '../messages.ts';

export interface Settings {
  id: string;
  maxChildren: number;
  maxHops: number;
  /** Changes whenever the set of parts that this agent holds does. */
  stock(): number;
}

/** What outlasts a change of role. */
export interface Self extends Settings {
  card: Card;
  brokerPort: number | undefined;
  /** The longest that this agent was recently held up. Others wait longer for it. */
  stallMs: number;
  /** What it told its children when it last stepped down, to repeat to any that missed it. */
  farewell: MessageOf<'orphan'>;
  random: Random;
  link: Link;
  contacts: Contacts;
}

/** The group that a newborn would rather be in than any other. */
export interface Home {
  /** Who is expected to be its parent; possibly this agent. */
  leader: string;
  mates: (Address & { id: string })[];
  /** Those thought to be alive, whom a new parent lists from the start. */
  alive: ListedAgent[];
  /** Read from disk: the group may by now have a parent that is none of `mates`. */
  isOld?: boolean;
}

export type Transition = { reason: string } & (
  | { to: 'newborn'; home?: Home }
  | { to: 'child'; parent: Route; distance: number }
  | { to: 'parent'; home?: Home }
);

/** Both lists keep their identity until they change. */
export interface Lists {
  parentId: string;
  members: readonly ListedAgent[];
  /** Absent while they are still arriving. */
  otherParents: readonly ListedAgent[] | undefined;
  brokerPort: number | undefined;
}

export interface RoleState {
  /** When `tick` is next due. */
  readonly wakeAt: number;
  /** Absent until the agent has a group. */
  lists(): Lists | undefined;
  tick(now: number): Transition | undefined;
  receive(incoming: Incoming, now: number): Transition | undefined;
  /** This agent heard nothing for so long through its own fault: blame no other for it. */
  excuse(stallMs: number): void;
  /** Its card, its broker or its addresses have changed. */
  refresh(now: number): void;
  /** Says goodbye, before the agent stops. */
  leave(): void;
}

export interface Candidate {
  id: string;
  merit: number;
}

export const NEVER_LEADS = 0;
/** Leads only where nobody else can. */
export const UNFIT = 1;

export function outranks(a: Candidate, b: Candidate): boolean {
  return a.merit === b.merit ? a.id < b.id : a.merit > b.merit;
}

export function fittest<Kind extends Candidate>(candidates: Iterable<Kind>): Kind | undefined {
  let best: Kind | undefined;
  for (const candidate of candidates) {
    if (candidate.merit > NEVER_LEADS && (!best || outranks(candidate, best))) best = candidate;
  }
  return best;
}

/** So many agents on one subnet form their own group rather than join a distant one. */
export function quorumOf(settings: Pick<Settings, 'maxChildren'>): number {
  return Math.min(3, settings.maxChildren + 1);
}
