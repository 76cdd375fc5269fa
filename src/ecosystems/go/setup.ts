import { readText } from '../setup/files.ts';
import { FLAT } from '../setup/keys.ts';
import { isViaAgent, registryOf, viaAgent } from '../setup/registry.ts';
import type { Client } from '../setup/types.ts';
import { ask, inConfigHome, namesMachine, overriddenBy, readNetrc } from '../setup/user.ts';

export const go: Client = async (setup) => {
  const { user } = setup;
  const path = setup.file ?? (process.env.GOENV || inConfigHome(user, 'go/env'));
  const inFile = FLAT.value((await readText(path)) ?? '', 'goproxy');
  const present = inFile || process.env.GOPROXY || (await ask(user, 'go', 'env', 'GOPROXY')) || '';
  const first = present.split(/[,|]/).find((entry) => entry.startsWith('http'));
  const proxy = await registryOf(setup, 'go', async () => first);
  const base = viaAgent(setup, 'go', proxy);
  const others = present.replace(/^http:\/\/[^/]+\/go\/[^|]+\|/, '');
  // A pipe, unlike a comma, moves on after any failure, so builds go on while the agent is away.
  const fallBack = setup.host === undefined ? others : proxy.href.replace(/\/$/, '');
  return {
    changes: [{ path, ...FLAT.edit([`GOPROXY=${base}|${fallBack}`]) }],
    isSet: /^http:\/\/[^/]+\/https\//.test(present) || isViaAgent(first, 'go'),
    probes: [`${base}/golang.org/x/text/@v/list`],
    bypasses: [
      namesMachine(await readNetrc(user), proxy) &&
        `Go sends your login to ${proxy.hostname} only over HTTPS, so modules that need it are fetched directly.`,
      ...overriddenBy('GOPROXY'),
    ],
  };
};
