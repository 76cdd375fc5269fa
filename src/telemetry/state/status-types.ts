import type { Traffic } from '../../cache/index.ts';
import type { Role } from '../../group/index.ts';
import type { StoreStats } from '../../store/index.ts';
import type { Savings } from '../savings/savings.ts';
import type { DeviceLoad } from '../types.ts';

export interface MemberStatus {
  id: string;
  name: string;
  host: string;
  diskBytes: number;
  domain: string;
}

export interface BrokerStatus {
  /** `embedded`: the parent's. `external`: the one that `--mqtt` names. */
  kind: 'embedded' | 'external';
  /** Without user and password. Absent while the group has no broker. */
  url?: string;
  connected: boolean;
  /** Why the last attempt failed or, while connected, what the broker refuses or drops. */
  error?: string;
  /** What to do about `error`. */
  fix?: string;
  queuedEvents: number;
  droppedEvents: number;
  /** Load reports that were forged, replayed or of a newer version. */
  refusedReports: number;
}

/** `/_/status`, the control call `status` and the `state` topic. It names no fetched URL. */
export interface Status {
  /** The version of this layout. Fields may be added without raising it. */
  format: 1;
  id: string;
  name: string;
  community: string;
  version: string;
  /** Where clients reach this agent. */
  url: string;
  uptimeSeconds: number;
  role: Role;
  group: { parent: string | null; members: MemberStatus[]; otherParents: MemberStatus[] };
  store: StoreStats;
  traffic: Omit<Traffic, 'byEcosystem'>;
  origin: { requests: number; bytes: number };
  /** Bytes that this agent's clients got without a fetch from the origin. */
  savedBytes: number;
  /** The same over all its runs, by day and by ecosystem. */
  savings: Savings;
  load: DeviceLoad;
  broker: BrokerStatus;
  /** What other parts add, such as `hot` and `board`. */
  [added: string]: unknown;
}
