import { callAgent } from '../../src/control/client.ts';
import { until } from './wait.ts';

/** Of an agent or its URL. The control socket also reaches into other network namespaces. */
async function statusOf(agent) {
  if (agent.dataDir) return callAgent(agent.dataDir, { name: 'status' }, {});
  return (await fetch(`${agent.url ?? agent}/_/status`)).json();
}

/** Waits until these agents, and no others, are one group. Resolves to their statuses. */
export function untilGrouped(agents, isReady = (_status) => true) {
  const check = async () => {
    const statuses = await Promise.all(agents.map(statusOf));
    const agrees = ({ role, group }) =>
      role !== 'newborn' &&
      group.members.length === agents.length &&
      group.parent === statuses[0].group.parent;
    return statuses.every(agrees) && statuses.every(isReady) && statuses;
  };
  return until(check, `one group of ${agents.length}`, 80_000);
}
