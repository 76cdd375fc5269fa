import { keygen } from '../../support/bundle.ts';
import { until } from '../../support/wait.ts';
import { startAgent } from './servers.ts';

/** One agent for each set of options, all in one group. */
export async function startGroup(own, originUrl, optionsOfEach) {
  const key = await keygen();
  const agents = [];
  for (const [index, options] of optionsOfEach.entries()) {
    agents.push(await own(startAgent(originUrl, { key, name: `pi${index}`, ...options })));
  }
  for (const agent of agents) {
    await until(
      async () => (await agent.status()).group.members.length === agents.length,
      'one group',
      120_000,
    );
  }
  return agents;
}

export const inHost = (host) => ({ prefix: host.prefix, interface: null, listen: '0.0.0.0:3142' });
