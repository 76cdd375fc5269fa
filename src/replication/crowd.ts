import type { Random } from '../base/random.ts';
import type { Member } from '../group/index.ts';
import type { Contact } from '../peer/index.ts';
import type { Settings } from './host.ts';
import { REPLICA_OVERLOAD_SHARE } from './limits.ts';
import type { PartStatus } from './wire.ts';

export interface Holder extends PartStatus {
  contact: Member;
  /** Its place among the part's winners, from 0. */
  rank: number;
  load: number;
}

/** An agent that could be invited. */
export interface Candidate {
  contact: Contact;
  name: string;
  /** In another group. It then has no rank, and does not count towards the cap. */
  foreign: boolean;
  rank: number;
  /** 1 in the same failure domain, 2 in the same group, 3 beyond. */
  distance: number;
  /** Undefined if no fresh word of it has come. It then answers for itself when invited. */
  load: number | undefined;
  allowance: number;
  /** Requests a second for the part that it sends here, or serves from a copy of its own. */
  demand: number;
}

/** One busy part, as an agent that serves it sees the group. */
export interface Crowd {
  item: string;
  size: number;
  /** Whether this agent is the steward: the one holder that decides for the part. */
  leads: boolean;
  /** This agent's own share. */
  own: Holder;
  /** The steward, then the invited holders by rank. */
  holders: Holder[];
  /** Invited, and not yet there. */
  pending: Candidate[];
  /** Holders over a limit. */
  hot: Holder[];
  /** Requests a second that copies could share. */
  demand: number;
  /** How much the demand from peers grew in the last period. */
  growth: number;
  backlog: number;
  /** Members that the cap still allows. */
  room: number;
  /** By rank. Those over the volunteers' limit come last, and only if they read the part. */
  candidates(): Candidate[];
}

/** What a policy decides from, once a period. */
export interface Survey {
  settings: Settings;
  periodSeconds: number;
  random: Random;
  crowds: Crowd[];
  /** Requests a second for every part that a member reports. */
  popularity: Map<string, number>;
  /** Requests a second for all parts: at this agent, and at all the members heard from. */
  ownRate: number;
  groupRate: number;
  members: number;
  membersHeard: number;
  /** An estimate of the parts that the group holds. */
  catalogue: number;
}

export interface Change {
  crowd: Crowd;
  reason: string;
  add?: Candidate[];
  /** Dismissed once the added copy is there. */
  replaces?: Holder;
  drop?: Holder[];
}

/** What a reader knows when it picks where to ask for a replicated part. */
export interface Search {
  /** The members that could hold a copy, by rank. */
  ranked: readonly Member[];
  cap: number;
  isOverloaded(id: string): boolean;
  random: Random;
}

export interface ReplicationPolicy {
  /** The controller applies the cap, and contracts quiet crowds itself. */
  plan(survey: Survey): Change[];
  /** True if copies must stay on the best ranks, and so leave from the worst. */
  ranked: boolean;
  /** Replaces the two choices among announced holders. */
  search?(search: Search): Member[];
}

/** Two members may always hold a part, or a small group could never expand. */
export function copyCap(settings: Settings, members: number): number {
  return Math.max(2, Math.ceil(settings.max_ratio * members));
}

export function formatRate(rate: number): string {
  return `${rate >= 10 ? Math.round(rate) : rate.toFixed(1)} requests/s`;
}

/** Why a holder is hot, for an event. */
export function describeOverload(holder: Holder, settings: Settings): string {
  const serving = `${holder.contact.name} serves ${formatRate(holder.rate)}`;
  if (holder.rate > settings.expand_above) {
    return `${serving}, above the limit of ${settings.expand_above}`;
  }
  return holder.load < REPLICA_OVERLOAD_SHARE
    ? `${serving}, and more than its share in all`
    : `${serving} at ${Math.round(100 * holder.load)}% of its capacity`;
}
