import type { Body } from '../base/body.ts';
import type { Tier } from '../http/index.ts';
import { observed } from '../store/index.ts';
/** Totals since the agent started. */
export interface Traffic {
  /** Answers to this agent's clients, by where they came from. */
  requests: Record<Tier, number>;
  bytes: Record<Tier, number>;
  peerRequests: number;
  peerBytes: number;
}

export function counted(body: Body, traffic: Traffic, tier: Tier): Body {
  return observed(body, (count) => {
    traffic.bytes[tier] += count;
  });
}
