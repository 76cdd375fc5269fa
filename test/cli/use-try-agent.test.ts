import { expect, test } from 'vitest';
import { tryAgent } from '../../src/cli/use/try-agent.ts';
import { newAgent, newOrigin } from '../ecosystems/support.ts';
import { jsonFile } from '../support/registries.ts';

test('use says what it saw: a registry, one that is away, another server, or no agent', async () => {
  const [origin, agent] = await Promise.all([newOrigin({ '/-/ping': jsonFile({}) }), newAgent()]);
  const look = async (url, path = '/-/ping') => {
    const [{ ok, saw }] = await tryAgent(new URL(url), [`${url}/npm/${origin.host}${path}`]);
    return `${ok} ${saw}`;
  };
  expect(await look(agent.url)).toMatch(/^true Fetched .*ping through the agent: 200 \(.*fwd=/);
  expect(await look(agent.url, '/-/other')).toMatch(/^true .*404.*within reach/);
  expect(await look(origin.url)).toMatch(/^false .*not as a mashcache agent/);
  await origin.stop();
  expect(await look(agent.url, '/-/third')).toMatch(/^false The agent could not fetch .*: 50\d, ./);
  expect(await look(origin.url)).toMatch(/^false No answer .*ECONNREFUSED/);
});
