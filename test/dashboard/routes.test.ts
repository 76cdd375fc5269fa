import { expect, test } from 'vitest';
import { until } from '../support/wait.ts';
import { scriptedGroup } from '../telemetry/harness.ts';

const SECRET_URL = 'https://example.org/what-was-fetched.deb';
const hot = (item) => ({ item, requestsPerSecond: 9, bytesPerSecond: 90, holders: ['shed'] });

async function groupWithHotItems() {
  const group = scriptedGroup();
  const [parent, child] = [await group.add('attic'), await group.add('shed')];
  child.parts.set('aa', { url: SECRET_URL, private: false });
  child.parts.set('bb', { url: 'https://example.org/behind-a-login', private: true });
  child.telemetry.addState('hot', () => [hot('aa'), hot('bb')]);
  parent.telemetry.addPrivateState('microcontrollers', () => [{ device: 'secret-lamp' }]);
  parent.context.events.emit({ type: 'expand', reason: 'busy', item: 'aa' });
  const get = (path, headers) => fetch(`${parent.url}${path}`, { headers });
  const { token } = parent.context.identity;
  const unlocked = await until(async () => {
    const overview = await (await get('/_/overview', { authorization: `Bearer ${token}` })).json();
    return overview.hot.length === 2 && overview;
  });
  return { parent, get, token, unlocked };
}

test("the token shows URLs that other members hold, but never a private item's", async () => {
  const { unlocked, parent } = await groupWithHotItems();
  expect(unlocked.hot.map(({ url }) => url)).toEqual([SECRET_URL, undefined]);
  expect(unlocked.events).toMatchObject([{ agent: 'attic', type: 'expand', url: SECRET_URL }]);
  expect(unlocked.microcontrollers).toEqual([{ device: 'secret-lamp' }]);
  expect((await parent.call('status')).microcontrollers).toHaveLength(1);
});

test('without the token in its header, no route shows a URL or a secret', async () => {
  const { get, token, parent } = await groupWithHotItems();
  const { password } = (await parent.call('brokers')).own;
  const attempts = [{}, { authorization: 'Bearer wrong' }, { cookie: `token=${token}` }];
  for (const path of ['/_/', '/_/status', '/_/overview', '/_/metrics']) {
    for (const headers of attempts) {
      const response = await get(`${path}?token=${token}`, headers);
      expect(response.status).toBe(200);
      expect(response.headers.get('access-control-allow-origin')).toBeNull();
      const text = await response.text();
      for (const secret of ['what-was-fetched', 'secret-lamp', token, password]) {
        expect(text).not.toContain(secret);
      }
    }
  }
});

test('routes only read', async () => {
  const { url } = await scriptedGroup().add('attic');
  expect((await fetch(`${url}/_/status`, { method: 'POST' })).status).toBe(405);
  expect((await fetch(`${url}/_/brokers`)).status).toBe(404);
  expect((await fetch(`${url}/_`)).url).toBe(`${url}/_/`);
});

test('metrics carry the counters, the fault and the events', async () => {
  const agent = await scriptedGroup().add('attic');
  agent.traffic.bytes.disk = 4096;
  agent.store.fault = 'the disk is full';
  agent.context.events.emit({ type: 'a"b', reason: '' });
  const lines = (await (await fetch(`${agent.url}/_/metrics`)).text()).split('\n');
  expect(lines).toEqual(
    expect.arrayContaining([
      'mashcache_served_bytes_total{tier="disk"} 4096',
      'mashcache_saved_bytes_total 4096',
      'mashcache_store_fault 1',
      'mashcache_events_total{type="a\\"b"} 1',
    ]),
  );
});
