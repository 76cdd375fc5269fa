import { expect, test } from 'vitest';
import { clientOf, sharesOf, startBurst } from '../replication/burst.ts';
import { keygen, startBundle } from '../support/bundle.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { untilGrouped } from '../support/group.ts';
import { mosquittoSub, startMosquitto } from '../support/mosquitto.ts';
import { createNetwork } from '../support/network.ts';
import { sampleBytes, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

/** Low enough for a loaded machine to reach. */
const set = { 'replication.expand_above': 4, 'replication.contract_below': 1 };
const NAMES = ['ash', 'birch', 'cedar'];

/** Three agents, each in its own namespace, and a Mosquitto. */
async function startCommunity(origin) {
  const network = await stoppedAfter(createNetwork());
  const { address, prefix } = network.router;
  const broker = await stoppedAfter(startMosquitto({ host: address, prefix }));
  const topics = ['-t', 'mashcache/+/+/state', '-t', 'mashcache/+/+/event'];
  const watcher = await stoppedAfter(
    mosquittoSub(['-h', address, '-p', `${broker.port}`, ...topics], prefix),
  );
  const upstreams = { files: await network.router.serve(origin.port) };
  const key = await keygen();
  const agents = [];
  for (const name of NAMES) {
    const host = await network.addHost();
    const place = { prefix: host.prefix, interface: null, listen: '0.0.0.0:3142' };
    await stoppedAfter(
      startBundle({ ...place, key, name, upstreams, set, args: ['--mqtt', broker.url] }),
    );
    agents.push(await network.reach(host, 3142));
  }
  const published = (kind) =>
    watcher.messages
      .filter(({ topic, payload }) => topic.endsWith(`/${kind}`) && payload.startsWith('{'))
      .map(({ payload }) => JSON.parse(payload));
  return { agents, published };
}

test('mosquitto_sub shows a burst expand and contract, and the holders share it', async () => {
  const bytes = sampleBytes(300_000);
  const origin = await stoppedAfter(startOrigin({ '/lecture': staticFile(bytes) }));
  const { agents, published } = await startCommunity(origin);
  const statuses = () =>
    Promise.all(agents.map(async (url) => (await fetch(`${url}/_/status`)).json()));
  await untilGrouped(agents);
  const copies = async () => (await statuses()).filter(({ store }) => store.items > 0).length;
  const eventOf = (type) => until(() => published('event').find((e) => e.type === type), type);

  const clients = agents.map((url) => clientOf(`${url}/files/lecture`));
  const burst = await stoppedAfter(startBurst([...clients, ...clients], bytes, 50));
  const expand = await eventOf('expand');
  expect(expand.reason).toMatch(/requests\/s/);
  const { item } = expand;
  await until(
    () => published('state').some(({ hot }) => hot?.[0]?.item === item && hot[0].copies > 1),
    'a state with the hot item and its copies',
  );
  const from = burst.servedBy.length;
  await until(() => burst.servedBy.length > from + 300, '300 more responses');
  const shares = sharesOf(burst.servedBy.slice(from));
  expect(Object.keys(shares).length).toBeGreaterThan(1);
  expect(Math.max(...Object.values(shares))).toBeLessThan(0.75);

  await burst.stop();
  expect(await eventOf('contract')).toMatchObject({ item, reason: expect.stringMatching(/below/) });
  await until(async () => (await copies()) === 1, 'one copy');
  expect(origin.count('/lecture')).toBe(1);
  expect(JSON.stringify([published('event'), published('state')])).not.toContain('lecture');
});
