import type { Body } from '../../base/bytes/body.ts';
import type { Random } from '../../base/random.ts';
import type { Standing, Table } from './gateways/orders.ts';

/** Sixteen hex digits. Only a friend's is vouched for, by its link; any other is hearsay. */
export type SiteId = string;
/** The sites to pass, in order, ending with the one that is meant. */
export type Route = SiteId[];

export interface Friend {
  id: SiteId;
  rttMs: number;
  bytesPerSecond: number;
  /** The friend's deputies that this agent has a connection with. */
  lanes: readonly string[];
  isShortcut: boolean;
}

export interface Reply<Value = unknown> {
  value: Value;
  body?: Body;
}

/** An item from some offset on. `length` is that of the whole. */
export interface Opened {
  length: number;
  body: Body;
}

/** Items by digest. */
export interface Shelf {
  lengthOf(digest: string): Promise<number | undefined>;
  open(digest: string, start: number): Promise<Opened | undefined>;
}

/** What is kept for other sites' sake. */
export interface Copies extends Shelf {
  digests(): string[];
  /** Passes a whole item on, and keeps it if there is room and it matches its digest. */
  keepPassing(digest: string, item: Opened): Body;
  discard(digest: string): void;
}

export interface Introductions {
  /** How many shortcuts the admin allows. */
  budget: number;
  /** Undefined if this site cannot be dialled. */
  invite(guest: SiteId): string | undefined;
  /** False if the address is not allowed, or the link did not come up. */
  accept(invite: string, inviter: SiteId): Promise<boolean>;
  drop(site: SiteId): void;
}

/** The other agents of this site. */
export interface Crew {
  members(): string[];
  /** A table appoints the member, or renews its lease. Undefined if it does not answer. */
  ask(member: string, table?: Table): Promise<Standing | undefined>;
}

/** Each algorithm, so that the simulator can measure with and without. */
export function featuresOf(settings: { lms_from: number }) {
  return {
    summaries: true,
    /** The number of sites from which LMS is used. */
    lmsFrom: settings.lms_from,
    aps: true,
    lcp: true,
    bins: true,
    steering: true,
    deputies: true,
    zonesByHistory: true,
    annealing: true,
  };
}

export type Features = ReturnType<typeof featuresOf>;

/** All that the overlay knows of the world. The agent gives it links and disks; the simulator, models. */
export interface Host {
  self: SiteId;
  /** What friends call this agent's connections. */
  lane: string;
  features: Features;
  /** Monotonic milliseconds. */
  now(): number;
  random: Random;
  /** Those whose link can be used now. */
  friends(): readonly Friend[];
  /** Rejects if the friend refuses, or has not begun to reply within `CALL_DEADLINE_MS`. */
  send(friend: SiteId, message: unknown, lane?: string): Promise<Reply>;
  /** The friend has deputies that this agent has no connection with. */
  reachDeputies(friend: SiteId): void;
  shelf: Shelf;
  copies: Copies;
  /** The bytes a second that this agent can send to other sites. */
  capacity: number;
  /** The share of this agent that other work takes. */
  otherLoad(): number;
  crew: Crew;
  /** Absent unless the admin allows them. */
  introductions?: Introductions;
  /** A friend has a newer version of a collection that this site carries. */
  onNewer(collection: string): void;
  report(type: string, reason: string): void;
}
