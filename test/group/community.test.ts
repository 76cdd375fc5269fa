import { afterAll, beforeAll, expect, test } from 'vitest';
import { callAgent } from '../../src/control/client.ts';
import { startTestAgent, startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const ask = (agent, name, args = {}) => callAgent(agent.dataDir, { name }, args, () => {});
const search = (agent, pattern, limit = 100) => ask(agent, 'group.search', { pattern, limit });
const namesOf = (hits) => hits.map(({ url }) => url.split('/').at(-1));

const origin = await startOrigin({ '*': staticFile(sampleBytes(5000)) });
const agents = [];

/** Two groups of two. `shy` has opted out, so only its own searches find everything. */
beforeAll(async () => {
  for (const name of ['first', 'second', 'third', 'shy']) {
    const group = { max_children: 1, searchable: name !== 'shy' };
    agents.push(await startTestAgent({ name, group }, agents[0]?.key));
  }
  await until(async () => {
    const hierarchies = await Promise.all(agents.map((agent) => ask(agent, 'group.peers')));
    return hierarchies.every(
      ({ groups }) => `${groups.map(({ members }) => members.length)}` === '2,2',
    );
  }, 'two groups');
});
afterAll(() => Promise.all([origin, ...agents].map((part) => part.stop())));

async function groupsSeenBy(agent) {
  const { groups } = await ask(agent, 'group.peers');
  return groups.map(({ members }) =>
    members.map(({ name }) => agents.find((a) => a.name === name)),
  );
}

test('search lists the own group first, and says when there is more', async () => {
  const [[shyParent], [far]] = await groupsSeenBy(agents[3]);
  for (let index = 0; index < 20; index++) {
    await shyParent.get(`${origin.url}/order/near-${index}.deb`);
  }
  await far.get(`${origin.url}/order/far.deb`);
  const { hits } = await until(async () => {
    const result = await search(agents[3], 'order *.deb');
    return result.hits.length === 21 && result;
  });
  expect(hits.at(-1)).toMatchObject({ url: `${origin.url}/order/far.deb`, length: 5000, hops: 1 });
  expect(hits[0].hops).toBe(0);
  expect(await search(agents[3], 'order', 5)).toMatchObject({ hits: { length: 5 }, more: true });

  const holders = (await search(far, 'order')).hits.flatMap((hit) => hit.holders);
  expect(hits.flatMap((hit) => hit.holders)).toContain('shy');
  expect(holders).not.toContain('shy');
});

test('search never lists what was fetched with credentials', async () => {
  await agents[0].get(`${origin.url}/mixed/secret`, { authorization: 'Bearer sample' });
  await agents[0].get(`${origin.url}/mixed/open`);
  await until(async () => (await search(agents[3], 'mixed')).hits.length > 0);
  expect(namesOf((await search(agents[3], 'mixed')).hits)).toEqual(['open']);
});

test('a wrong pattern or limit is refused with its cause', async () => {
  await expect(search(agents[0], ' ')).rejects.toThrow(/pattern must have/);
  await expect(search(agents[0], 'a', 0)).rejects.toThrow(/--limit must be/);
});

test('a file crosses the uplink once for both groups', async () => {
  for (const agent of agents) expect((await agent.get(`${origin.url}/once`)).status).toBe(200);
  expect(origin.count('/once')).toBe(1);
});

test('a diagnosis finds multicast working, and another community nearby', async () => {
  await stoppedAfter(startTestAgent());
  const diagnosis = await until(async () => {
    const found = await ask(agents[1], 'group.diagnose');
    return found.multicast === 'arriving' && found.foreignHosts.length > 0 && found;
  });
  expect(diagnosis).toMatchObject({ addresses: ['127.0.0.1'], others: 2, unresolvedSeeds: [] });
});

test('a peer stands in for multicast', async () => {
  const first = await stoppedAfter(startTestAgent({ group: { multicast: false } }));
  const { udpPort, multicast } = await ask(first, 'group.diagnose');
  const group = { multicast: false, peers: [`localhost:${udpPort}`] };
  const second = await stoppedAfter(startTestAgent({ group }, first.key));
  await until(async () => (await second.status()).group.members.length === 2);
  expect(multicast).toBe('off');
});

test('agents of one name are told apart, and changes become events', async () => {
  const group = await stoppedAfter(startTestGroup(2, { name: 'twin' }));
  const [stays, leaves] = group.agents;
  await leaves.halt();
  const types = () => stays.context.events.recent.map(({ type }) => type);
  await until(() => types().includes('member-left'));
  expect(types()).toEqual(expect.arrayContaining(['role', 'member-joined']));
});

test('namesakes in different groups are told apart too, also by rekey', async () => {
  const settings = { name: 'twin', group: { max_children: 0 } };
  const first = await stoppedAfter(startTestAgent(settings));
  const twins = [first, await stoppedAfter(startTestAgent(settings, first.key))];
  const [low, high] = twins.map(({ context }) => context.identity.id).sort();
  const names = ['twin', `twin-${high.slice(0, 6)}`];
  await until(async () => {
    const listed = await Promise.all(twins.map((agent) => ask(agent, 'group.peers')));
    return listed.every(
      ({ groups }) => `${groups.map(({ parent }) => parent).sort()}` === `${names}`,
    );
  }, 'distinct names');
  const admin = twins.find(({ context }) => context.identity.id === low);
  const { excluded } = await ask(admin, 'rekey.plan', { without: [names[1]] });
  expect(excluded).toMatchObject([{ id: high }]);
});
