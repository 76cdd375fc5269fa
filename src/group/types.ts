import type { Contact } from '../peer/index.ts';

export type Role = 'newborn' | 'parent' | 'child';

export interface Member extends Contact {
  name: string;
  /** Its weight in rendezvous ranks; 0 while it shares nothing. */
  diskBytes: number;
  /** Its failure domain, such as a building. */
  domain: string;
}

/** A new object after every change, so callers may cache by identity. */
export interface GroupView {
  role: Role;
  self: Member;
  parent?: Member;
  /** Live members, this agent included. While regrouping, the last known ones. */
  members: readonly Member[];
  /** The port of the parent's embedded broker, if it runs one. */
  brokerPort?: number;
  /** The parents of other groups, nearest first. */
  otherParents: readonly Member[];
}

/** What other parts of the agent may change about its announcements. */
export interface Standing {
  diskBytes: number;
  brokerPort: number | undefined;
  /** False makes a parent hand over, if another member can take the role. */
  fitToLead: boolean;
  wired: boolean | undefined;
}

export interface Group {
  view(): GroupView;
  /** Returns the function that unsubscribes. */
  onChange(listener: (view: GroupView) => void): () => void;
  update(standing: Partial<Standing>): void;
  /** Every reachable agent of every group, as one list a group, parent first. Asks the network. */
  community(): Promise<Member[][]>;
}

/** What other groups hold. */
export interface Neighbours {
  /** Holders of a part in other groups, nearest first. Never rejects; has a hard deadline. */
  locate(partId: string): Promise<Contact[]>;
  /** Whether a nearby group's digest lists the part. No I/O. */
  mayHold(partId: string): boolean;
}

/** The result of the control call `group.diagnose`. */
export interface Diagnosis {
  role: Role;
  /** Where the agent meets others. Empty while no interface is up. */
  addresses: string[];
  udpPort?: number;
  /** `silent`: others sent some and none came. `untested`: there was nobody to send any. */
  multicast: 'arriving' | 'silent' | 'untested' | 'off';
  /** The members and other parents that were called. */
  others: number;
  /** Those of them whose peer port did not answer. */
  unreachable: { name: string; host: string; port: number }[];
  /** A host of each other community heard nearby: perhaps a machine that was never joined. */
  foreignHosts: string[];
  /** A host that speaks a newer protocol. */
  newerHost?: string;
  unresolvedSeeds: string[];
  /** Datagrams dropped since the start, by reason. */
  refused: Record<string, number | undefined>;
}
