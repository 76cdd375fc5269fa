import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { OVERLAY } from '../../../src/sites/overlay/live/lanes.ts';
import { call, memberKey, publish, writeFiles } from '../../support/admin.ts';
import { startTestAgent } from '../../support/agents.ts';
import { testFolder } from '../../support/folder.ts';
import { untilGrouped } from '../../support/group.ts';
import { sampleBytes, startOrigin } from '../../support/origin.ts';
import { until } from '../../support/wait.ts';
import { addItem, link, linksOf, watchCarriers } from '../support.ts';

// Six sites in a line, a to f. The site b has two agents, which both listen and can relay little.
const NAMES = [...'abcdef'];
const SETTINGS = { listen: '127.0.0.1:0', lms_from: 6, deadline: '20s' };
const INTRODUCED = { introductions: true, shortcut_networks: ['127.0.0.0/8'] };
const OWN = { a: INTRODUCED, b: { gateway_rate: '200KB' }, d: INTRODUCED };
const sites = {};
let [origin, second, items, carrierOf] = [];

beforeAll(async () => {
  origin = await startOrigin();
  carrierOf = watchCarriers();
  const start = (name, own, key) => startTestAgent({ name, sites: { ...SETTINGS, ...own } }, key);
  for (const name of NAMES) sites[name] = await start(name, OWN[name]);
  second = await start('b2', OWN.b, memberKey(sites.b.key));
  await untilGrouped([sites.b, second]);
  items = Array.from({ length: 16 }, (_, seed) =>
    addItem(origin, seed < 8 ? 20_000 : 400_000, seed),
  );
  for (const item of items) {
    await sites.a.get(item.url);
    item.takeDown();
  }
  const { a, b, c, d, e, f } = sites;
  for (const pair of [
    [a, b],
    [b, c],
    [c, d],
    [d, e],
    [e, f],
  ])
    await link(...pair);
}, 60_000);

afterAll(() => Promise.all([...Object.values(sites), second, origin].map((each) => each?.stop())));

const overlayOf = async (agent) => (await agent.status()).overlay;
const takenBy = async (agent, friend) =>
  (await linksOf(agent)).find(({ name }) => name === friend).takenBytes;

async function expectToGet(agent, { url, bytes }) {
  expect((await agent.get(url)).body.equals(bytes)).toBe(true);
}

/** As a site farther on would ask, without keeping it. */
async function relayThrough(agent, route, { digest }, more = {}) {
  const [next, ...rest] = route.map((name) => carrierOf(sites[name]).siteId);
  const args = { digest, start: 0, route: rest, trail: [], ...more };
  const { value, body } = await carrierOf(agent).ask(
    next,
    OVERLAY,
    { version: 1, call: 'fetch', args },
    { deadlineMs: 10_000 },
  );
  while (await body?.read());
  body?.close();
  return value;
}

test('with the origin down, the last site finds a file at the first, and adverts are left by LMS', async () => {
  const everyone = [...Object.values(sites), second];
  const overlays = async () => (await Promise.all(everyone.map(overlayOf))).filter(Boolean);
  await until(async () => (await overlays()).some(({ adverts }) => adverts > 0), 'an advert');
  expect(await overlayOf(sites.f)).toMatchObject({ sites: 6, search: 'lms' });
  await expectToGet(sites.f, items[0]);
  expect((await overlayOf(sites.d)).relayed).toBe(1);
  expect((await sites.f.get(addItem({ ...origin, routes: {} }, 10, 99).url)).status).toBe(404);
});

test('a relay keeps a checked copy of a hot file, and serves it', async () => {
  for (let turn = 0; turn < 5; turn++) await relayThrough(sites.e, [...'dcba'], items[1]);
  const before = await overlayOf(sites.a);
  expect((await overlayOf(sites.d)).copies).toBe(1);
  await expectToGet(sites.f, items[1]);
  expect((await overlayOf(sites.a)).served).toBe(before.served);
});

test('a holder sends later askers from a far place to the one that asked first', async () => {
  const item = items[2];
  const { a, e, f } = sites;
  await expectToGet(f, item);
  // Two more from behind e, in the same bin. It is named by the lowest id within two hops of f.
  const [bin] = [...'def'].map((name) => carrierOf(sites[name]).siteId).sort();
  const ask = (id) =>
    relayThrough(e, [...'dcba'], item, {
      trail: [id.repeat(16)],
      asker: { bin, loadPercent: 100 },
    });
  const { served } = await overlayOf(a);
  for (const id of '12') await ask(id);
  await until(() => f.lines.some((line) => line.includes('offered a copy')), 'the offer');
  expect(await until(async () => (await ask('3')).nearer)).toBe(carrierOf(f).siteId);
  expect((await overlayOf(a)).served).toBeGreaterThan(served);
});

test('a busy gateway appoints a deputy, which friends use for its zone', async () => {
  const gateway = (await overlayOf(sites.b)) ? sites.b : second;
  const deputy = gateway === second ? sites.b : second;
  let turn = 0;
  // Through c, whose overlay chooses the lane. From the second byte, so that no copies are made.
  await until(async () => {
    await relayThrough(sites.d, [...'cba'], items[8 + (turn++ % 8)], { start: 1 });
    return (await overlayOf(deputy))?.relayed > 0;
  }, 'the deputy to relay');
  expect(await overlayOf(deputy)).toMatchObject({ role: 'deputy' });
  expect(await overlayOf(gateway)).toMatchObject({ zones: [{ lane: carrierOf(deputy).lane }] });
});

test('a much-used far site becomes a direct friend only where both allow it', async () => {
  const { a, d, e } = sites;
  const shortcutsAt = (agent) =>
    carrierOf(agent)
      .list()
      .filter(({ isShortcut }) => isShortcut);
  for (const item of items.slice(3, 6)) await expectToGet(d, item);
  await until(() => shortcutsAt(a).length + shortcutsAt(d).length === 2, 'the shortcut');
  const asking = vi.spyOn(carrierOf(d), 'ask');
  for (const item of items.slice(6, 10)) await expectToGet(e, item);
  const askedToSend = asking.mock.calls.flatMap(([to, , { call }]) => (call === 'fetch' ? to : []));
  expect(askedToSend).toEqual(Array(4).fill(carrierOf(a).siteId));
  expect(shortcutsAt(e)).toEqual([]);
});

test('a new version of a collection goes round a ring, and spares the slow link across it', async () => {
  const { c, d, e, f } = sites;
  await link(c, f);
  await link(c, e, { invited: { bytesPerSecond: 100_000 }, linked: { bytesPerSecond: 100_000 } });
  const folder = writeFiles(testFolder(), { 'a.txt': 'first' });
  await publish(c, folder, { share: true });
  for (const site of [d, e, f])
    await call(site, 'site.subscribe', { site: 'c', collection: 'course' });
  const ring = [d, f].map((site) => carrierOf(site).siteId).sort();
  const listensTo = async () => (await overlayOf(e)).collections[0].listensTo.sort();
  await until(async () => `${await listensTo()}` === `${ring}`, 'the plan');

  const before = await takenBy(e, 'c');
  const bytes = sampleBytes(300_000, 7);
  await publish(c, writeFiles(folder, { 'b.bin': bytes }), { share: true });
  await until(
    async () => (await e.get('/collections/course/b.bin')).body.equals(bytes),
    'the new version',
  );
  expect((await takenBy(e, 'c')) - before).toBeLessThan(bytes.length / 4);
});
