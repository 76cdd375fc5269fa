import type { KeyObject } from 'node:crypto';

export interface CommunityKeys {
  /** A short public name derived from the secret: the COMMUNITY of MQTT topics. */
  community: string;
  /** A 32-byte key for one purpose, such as 'datagram', 'peer', 'broker' or 'report'. */
  derive(purpose: string): Buffer;
  adminPublic: KeyObject;
  /** Present only on agents that were given an admin invite. */
  adminPrivate?: KeyObject;
}

export interface Identity {
  /** 16 hex digits; survives restarts and renames. */
  id: string;
  /** Safe as one MQTT topic level. */
  name: string;
  keys: CommunityKeys;
  /** Opens the web routes that show URLs. */
  token: string;
  /** Hosts that the invite named, for networks without multicast. */
  seeds: string[];
}
