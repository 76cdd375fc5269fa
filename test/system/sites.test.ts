// Links between real agents in namespaces: NAT, 50 ms each way and 20 Mbit/s.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { bodyOf } from '../../src/base/bytes/body.ts';
import { checkLinks } from '../../src/cli/doctor/link-checks.ts';
import { HAS_ITEM, READ_ITEM } from '../../src/sites/items/topics.ts';
import { LISTENS, linksOf, untilState, watchCarriers } from '../sites/support.ts';
import { call, writeFiles } from '../support/admin.ts';
import { startTestAgent } from '../support/agents.ts';
import { testFolder } from '../support/folder.ts';
import { sampleBytes, staticFile } from '../support/origin.ts';
import { addLayer, fetchFrom, startSiteLine } from '../support/site-line.ts';
import { until } from '../support/wait.ts';

const MiB = 1024 * 1024;
const started = [];
const own = (part) => started[started.push(part) - 1];
const tunnels = [];
let [line, liar, liarEnd, far, unsigned] = [];

/** An HTTP proxy beyond the last community's wire, and its only way to the liar. */
async function startProxy(middle, host) {
  const proxy = createServer().on('connect', ({ url }, near) => {
    tunnels.push(url);
    const farEnd = connect(liarEnd.listener.port, '127.0.0.1', () =>
      near.write('HTTP/1.1 200 OK\r\n\r\n'),
    );
    near.on('error', () => farEnd.destroy()).pipe(farEnd);
    farEnd.on('error', () => near.destroy()).pipe(near);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  own({ stop: () => proxy.close() });
  const { port } = new URL(await middle.serve(proxy.address().port));
  return {
    'origins.proxy': `http://${host}:${port}`,
    'origins.no_proxy': '10.0.0.0/8',
    'sites.search': true,
  };
}

beforeAll(async () => {
  const carrierOf = watchCarriers();
  liar = own(await startTestAgent({ name: 'liar', ...LISTENS }));
  liarEnd = carrierOf(liar);
  line = await startSiteLine(own, { lastAgents: 2, setLast: startProxy });
  far = addLayer(line.origin, 9 * MiB, 'far');
  unsigned = '/files/unsigned.img';
  line.origin.routes[unsigned] = staticFile(sampleBytes(1000));
  for (const path of [far.path, unsigned]) await fetchFrom(line.first, path);
  await fetchFrom(line.middle, unsigned);
  await line.origin.stop();
});

afterAll(async () => {
  for (const part of started.reverse()) await part.stop();
});

test('with the origin off, the last gets a layer from the first, but no item without a digest', async () => {
  const { body, cacheStatus } = await fetchFrom(line.last[1], far.path);
  expect(body.equals(far.bytes)).toBe(true);
  expect(cacheStatus).toContain('holder=site:middle');
  const again = await fetchFrom(line.last[0], far.path);
  expect([again.body.equals(far.bytes), again.cacheStatus.includes('hit')]).toEqual([true, true]);
  expect((await fetchFrom(line.last[1], unsigned)).status).toBe(502);
  const metrics = (await fetchFrom(line.first, '/_/metrics')).body.toString();
  expect(metrics).toMatch(/^mashcache_site_given_bytes_total\{site="middle"\} \d{7}/m);
});

test('a friend reached through a proxy sends wrong bytes, and no client gets any', async () => {
  const layer = addLayer(line.origin, MiB, 'lied about');
  liarEnd.onAsk(HAS_ITEM, () => ({ value: MiB }));
  liarEnd.onAsk(READ_ITEM, () => ({ value: MiB, body: bodyOf(sampleBytes(MiB, 'a lie')) }));
  const { invite } = await call(liar, 'site.invite', { addresses: ['liar.example.org:443'] });
  await line.last[0].json('site', 'link', invite, '--name', 'liar');
  expect(tunnels).toContain('liar.example.org:443');
  await untilState(line.last[1], 'liar', 'up');
  const { status, body } = await fetchFrom(line.last[1], layer.path);
  expect([status, body.length < 1000]).toEqual([502, true]);
  await untilState(line.last[0], 'liar', 'dropped');
  expect(await checkLinks(line.last[0].dataDir)).toMatchObject([
    { verdict: 'fail', found: expect.stringMatching(/liar.*wrong bytes/) },
    { verdict: 'ok', found: expect.stringContaining('middle') },
  ]);
});

test("a search finds what a friend shares, and nothing else of the friend's", async () => {
  const publish = (name, ...flags) =>
    line.middle.json(
      'publish',
      writeFiles(testFolder(), { 'a.txt': 'A heron.' }),
      '--name',
      name,
      ...flags,
    );
  await Promise.all([publish('birds', '--share'), publish('diary')]);
  const results = await until(async () => {
    const headers = { accept: 'application/json' };
    const { results } = await (
      await fetch(`${line.last[0].outside}/collections/?q=heron`, { headers })
    ).json();
    return results.length > 0 && results;
  });
  expect(results).toMatchObject([{ site: 'middle', collection: 'birds', path: 'a.txt' }]);
});

test('a subscription survives a cut in mid-transfer and the death of its gateway', async () => {
  const files = Object.fromEntries(
    ['a', 'b', 'c'].map((name) => [name, sampleBytes(4 * MiB, name)]),
  );
  await line.middle.json(
    'publish',
    writeFiles(testFolder(), files),
    '--name',
    'atlas',
    '--share',
    '--no-index',
  );
  const { gateway: name } = await untilState(line.last[0], 'middle', 'up');
  const gateway = line.last.find((agent) => agent.name === name);
  const other = line.last.find((agent) => agent !== gateway);
  const given = async () =>
    (await linksOf(line.middle)).find((link) => link.name === 'last0').givenBytes;
  const before = await given();
  const subscribed = other.json('site', 'subscribe', 'middle', 'atlas');

  await until(async () => (await given()) - before > 3 * MiB);
  await line.lastWire.cut();
  await untilState(other, 'middle', 'down');
  await line.lastWire.mend();
  await until(async () => (await given()) - before > 8 * MiB);
  await gateway.kill();

  expect(await subscribed).toMatchObject({ name: 'atlas', version: 1 });
  expect((await untilState(other, 'middle', 'up')).gateway).toBe(other.name);
  for (const [path, bytes] of Object.entries(files)) {
    expect((await fetchFrom(other, `/collections/atlas/${path}`)).body.equals(bytes)).toBe(true);
  }
  const sent = (await given()) - before;
  console.info(`sent for 12 MiB: ${(sent / MiB).toFixed(1)} MiB`);
  expect(sent).toBeLessThan(20 * MiB);
});
