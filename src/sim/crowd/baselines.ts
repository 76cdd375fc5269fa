import { REPLICA_OVERLOAD_SHARE, REPLICA_QUIET_PERIODS } from '../../replication/limits.ts';
import type { SimAgent, Strategy } from './agent.ts';

export function noReplication(): Strategy {
  return {
    hooks: {
      copiesToTry: () => [],
      served: () => undefined,
      overflows: () => false,
      noteFor: () => undefined,
      heard: () => undefined,
    },
    tick: () => undefined,
    hear: () => undefined,
  };
}

/**
 * APRE's baseline: whoever reads from an overloaded holder keeps a copy, until its own clients stop
 * asking. A path has one hop here, so a copy serves only the agent that has it.
 */
export function pathCaching(agent: SimAgent): Strategy {
  const { settings, periodMs } = agent.world;
  const reads = new Map<string, number>();
  const quietPeriods = new Map<string, number>();
  const rateOf = (item: string): number => (1000 * (reads.get(item) ?? 0)) / periodMs;
  const plain = noReplication();
  return {
    ...plain,
    hooks: {
      ...plain.hooks,
      served: (item) => void reads.set(item, (reads.get(item) ?? 0) + 1),
      noteFor: (item) =>
        rateOf(item) > settings.expand_above || agent.reading.utilization > REPLICA_OVERLOAD_SHARE,
      heard(item, from, found, overloaded) {
        if (!found || !overloaded) return;
        agent.store(item, agent.world.agent(from.id));
        quietPeriods.set(item, 0);
      },
    },
    tick() {
      for (const [item, before] of quietPeriods) {
        const periods = rateOf(item) < settings.contract_below ? before + 1 : 0;
        quietPeriods.set(item, periods);
        if (periods < REPLICA_QUIET_PERIODS) continue;
        quietPeriods.delete(item);
        agent.release(item);
      }
      reads.clear();
      return undefined;
    },
  };
}
