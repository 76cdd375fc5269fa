import { keygen } from '../../support/bundle.ts';
import { untilGrouped } from '../../support/group.ts';
import { startAgent } from './servers.ts';

/** One agent for each set of options, all in one group. */
export async function startGroup(own, originUrl, optionsOfEach) {
  const key = await keygen();
  const agents = [];
  for (const [index, options] of optionsOfEach.entries()) {
    agents.push(await own(startAgent(originUrl, { key, name: `pi${index}`, ...options })));
  }
  await untilGrouped(agents);
  return agents;
}

export const inHost = (host) => ({ prefix: host.prefix, interface: null, listen: '0.0.0.0:3142' });
