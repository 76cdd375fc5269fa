import type { Body } from '../base/bytes/body.ts';
import type { Tier } from '../http/index.ts';
import { observed } from '../store/index.ts';

/** Totals since the agent started. */
export interface Traffic {
  /** Answers to this agent's clients, by where they came from. */
  requests: Record<Tier, number>;
  bytes: Record<Tier, number>;
  /** The same bytes, by the route of their ecosystem or under `other`. */
  byEcosystem: Map<string, { served: number; fromOrigin: number }>;
  peerRequests: number;
  peerBytes: number;
}

export function noTraffic(): Traffic {
  const zeros = { ram: 0, disk: 0, group: 0, community: 0, collapsed: 0, origin: 0 };
  return {
    requests: { ...zeros },
    bytes: { ...zeros },
    byEcosystem: new Map(),
    peerRequests: 0,
    peerBytes: 0,
  };
}

export function countBytes(traffic: Traffic, tier: Tier, bytes: number, ecosystem = 'other'): void {
  traffic.bytes[tier] += bytes;
  let totals = traffic.byEcosystem.get(ecosystem);
  if (!totals) {
    totals = { served: 0, fromOrigin: 0 };
    traffic.byEcosystem.set(ecosystem, totals);
  }
  totals.served += bytes;
  if (tier === 'origin') totals.fromOrigin += bytes;
}

export function counted(body: Body, traffic: Traffic, tier: Tier, ecosystem?: string): Body {
  return observed(body, (bytes) => countBytes(traffic, tier, bytes, ecosystem));
}
