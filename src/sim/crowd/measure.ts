import { REPLICA_OVERLOAD_SHARE } from '../../replication/limits.ts';
import { sumOf } from '../../replication/load.ts';
import type { Stream, World } from './world.ts';

/** One period of one item, from the simulator's own counters and not the agents' reports. */
export interface Period {
  copies: number;
  /** Copies made or released. */
  changes: number;
  /** Holders above the item's limit or the device's. */
  overLimit: number;
  /** Among holders: of requests served, and of how near each is to its nearer limit. */
  gini: number;
  relativeGini: number;
}

/** 0 when all values are equal, and near 1 when one has everything. */
export function gini(values: number[]): number {
  const total = sumOf(values, (value) => value);
  if (total === 0) return 0;
  const count = values.length;
  const rising = [...values].sort((a, b) => a - b);
  return sumOf(rising.entries(), ([i, value]) => (2 * i + 1 - count) * value) / (count * total);
}

export function mean<T>(values: readonly T[], amount: (value: T) => number): number {
  return values.length > 0 ? sumOf(values, amount) / values.length : 0;
}

export async function measurePeriod(
  world: World,
  item: string,
  streams: Stream[],
): Promise<Period> {
  const before = world.agents.map((agent) => ({
    agent,
    ...agent.sent,
    served: agent.served.get(item) ?? 0,
  }));
  const movesBefore = world.moves.length;
  await world.runPeriod(streams);
  const loads = before
    .map(({ agent, requests, bytes, served }) => {
      const rate = (1000 * ((agent.served.get(item) ?? 0) - served)) / world.periodMs;
      const device = agent.utilization(agent.sent.requests - requests, agent.sent.bytes - bytes);
      const fill = Math.max(rate / world.settings.expand_above, device / REPLICA_OVERLOAD_SHARE);
      return { rate, fill, holds: agent.disk.has(item) };
    })
    .filter(({ holds, rate }) => holds || rate > 0);
  return {
    copies: world.holders(item).length,
    changes: world.moves.slice(movesBefore).filter((move) => move.item === item).length,
    overLimit: loads.filter(({ fill }) => fill > 1).length,
    gini: gini(loads.map(({ rate }) => rate)),
    relativeGini: gini(loads.map(({ fill }) => fill)),
  };
}
