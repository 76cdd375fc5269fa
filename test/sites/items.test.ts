import * as v from 'valibot';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { bodyOf } from '../../src/base/bytes/body.ts';
import { HAS_ITEM, READ_ITEM } from '../../src/sites/items/topics.ts';
import { call, memberKey } from '../support/admin.ts';
import { startTestAgent } from '../support/agents.ts';
import { untilGrouped } from '../support/group.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { freePort } from '../support/ports.ts';
import { until } from '../support/wait.ts';
import { addItem, link, linksOf, startRelay, untilState, watchCarriers } from './support.ts';

const MiB = 1024 * 1024;
const ASKING = { deadlineMs: 10_000 };

// North listens. South dials it through a relay, and has a second agent that is no admin.
let [origin, metered, locked, relay, north, south, member, northEnd, southEnd] = [];

beforeAll(async () => {
  [origin, metered, locked] = await Promise.all([startOrigin(), startOrigin(), startOrigin()]);
  const carrierOf = watchCarriers();
  const port = await freePort();
  relay = await startRelay(port);
  const upstreams = { locked: locked.url.replace('//', '//user:password@') };
  const sites = { metered: [`127.0.0.1:${metered.port}`] };
  north = await startTestAgent({
    name: 'north',
    upstreams,
    sites: { listen: `127.0.0.1:${port}` },
  });
  south = await startTestAgent({ name: 'south', sites });
  member = await startTestAgent({ name: 'member', sites }, memberKey(south.key));
  await untilGrouped([south, member]);
  await link(north, south, { invited: { addresses: [relay.address] } });
  const { gateway } = await untilState(member, 'north', 'up');
  northEnd = carrierOf(north);
  southEnd = carrierOf(gateway === 'south' ? south : member);
});

afterAll(() =>
  Promise.all([north, south, member, relay, origin, metered, locked].map((each) => each?.stop())),
);

async function heldAt(agent, length, seed, at = origin) {
  const item = addItem(at, length, seed);
  expect((await agent.get(item.url)).body.equals(item.bytes)).toBe(true);
  return item;
}

const northHas = async ({ digest }) =>
  (await southEnd.ask(northEnd.siteId, HAS_ITEM, { digest }, ASKING)).value !== null;

/** While `run` lasts, north answers a read with whatever `answer` gives. */
async function whileNorthSends(answer, run) {
  const honest = northEnd.handlers.get(READ_ITEM.name);
  northEnd.onAsk(READ_ITEM, answer);
  await run().finally(() => northEnd.handlers.set(READ_ITEM.name, honest));
}

test('with the origin down, any agent gets a large file from the friend, over a cut, once', async () => {
  const item = await heldAt(north, 9 * MiB, 'large');
  item.takeDown();
  const before = relay.bytes;
  relay.budget = 6 * MiB;
  const responses = Promise.all([member.get(item.url), south.get(item.url)]);
  await until(() => relay.budget < 0);
  relay.budget = Infinity;
  for (const { body } of await responses) expect(body.equals(item.bytes)).toBe(true);
  expect((await responses).map(({ cacheStatus }) => cacheStatus).join()).toContain('site:north');
  expect(relay.bytes - before).toBeLessThan(13 * MiB);
  await until(async () => (await linksOf(south))[0].savedBytes === 9 * MiB);
  expect((await linksOf(north))[0].givenBytes).toBeGreaterThanOrEqual(9 * MiB);
});

test('the site that listens gets files too, and a range of one', async () => {
  const item = await heldAt(member, 300_000, 'backwards');
  item.takeDown();
  const { status, body } = await north.get(item.url, { range: 'bytes=1000-1999' });
  expect([status, body.equals(item.bytes.subarray(1000, 2000))]).toEqual([206, true]);
});

test('a metered origin is asked only for what no friend has', async () => {
  const held = await heldAt(north, 5000, 'metered', metered);
  expect((await south.get(held.url)).body.equals(held.bytes)).toBe(true);
  expect(metered.requests.filter(({ method }) => method === 'GET')).toHaveLength(1);
  await heldAt(south, 5000, 'nobody has it', metered);
});

test('a working origin is used until it has proved slower than the friend', async () => {
  const slow = await startOrigin();
  const items = [];
  for (let n = 0; n < 4; n++) items.push(await heldAt(south, 5000, `slow ${n}`, slow));
  for (const { path } of items) {
    const serve = slow.routes[path];
    slow.routes[path] = (...exchange) => setTimeout(serve, 700, ...exchange);
  }
  const first = await north.get(items[0].url);
  const second = await north.get(items[1].url);
  await slow.stop();
  expect(first.cacheStatus).not.toContain('site:');
  expect(second.cacheStatus).toContain('site:south');
  expect(second.body.equals(items[1].bytes)).toBe(true);
});

test('a silent origin is raced, and a silent friend is not waited for', async () => {
  const item = await heldAt(north, 5000, 'silent');
  origin.routes[item.path] = () => undefined;
  expect((await south.get(item.url)).body.equals(item.bytes)).toBe(true);

  const honest = northEnd.handlers.get(HAS_ITEM.name);
  northEnd.onAsk(HAS_ITEM, () => new Promise(() => undefined));
  await heldAt(south, 5000, 'asked in vain', metered);
  northEnd.handlers.set(HAS_ITEM.name, honest);
});

test('an item with no digest is not taken', async () => {
  origin.routes['/plain'] = staticFile(sampleBytes(5000));
  await north.get(`${origin.url}/plain`);
  origin.routes['/plain'] = (_request, response) => response.writeHead(503).end();
  expect((await south.get(`${origin.url}/plain`)).status).toBe(503);
});

test('a manifest from a friend has the type that its bytes give', async () => {
  const mediaType = 'application/vnd.docker.distribution.manifest.v2+json';
  const bytes = Buffer.from(JSON.stringify({ schemaVersion: 2, mediaType }));
  const path = `/v2/lab/manifests/sha256:${sha256(bytes)}`;
  origin.routes[path] = staticFile(bytes, { 'content-type': mediaType });
  await north.get(origin.url + path);
  origin.routes[path] = (_request, response) => response.writeHead(503).end();
  const { headers, body } = await south.get(origin.url + path);
  expect([headers['content-type'], body.equals(bytes)]).toEqual([mediaType, true]);
});

test('a friend gets nothing private, nothing purged, and no fetch from an origin', async () => {
  const unfetched = addItem(origin, 5000, 'unfetched');
  const personal = addItem(origin, 5000, 'personal');
  const serve = origin.routes[personal.path];
  origin.routes[personal.path] = (request, response) =>
    request.headers.authorization ? serve(request, response) : response.writeHead(401).end();
  expect((await north.get(personal.url, { authorization: 'Basic YTpi' })).status).toBe(200);
  const paidFor = addItem(locked, 5000, 'behind a password');
  expect((await north.get(`/locked${paidFor.path}`)).status).toBe(200);
  const purged = await heldAt(north, 5000, 'purged');
  expect(await northHas(purged)).toBe(true);
  await call(north, 'purge', { urls: [purged.url], prefix: false });

  for (const item of [unfetched, personal, paidFor, purged]) {
    const args = { digest: item.digest, start: 0 };
    expect(await southEnd.ask(northEnd.siteId, READ_ITEM, args, ASKING)).toEqual({ value: null });
  }
  expect(origin.count(unfetched.path)).toBe(0);
});

test('what was purged here does not come back from a friend', async () => {
  const item = await heldAt(north, 5000, 'purged in the south');
  await call(south, 'purge', { urls: [item.url], prefix: false });
  item.takeDown();
  expect((await south.get(item.url)).status).toBe(503);
});

test("a friend cannot call a member's method", async () => {
  for (const name of ['cache.request', 'cache.drop', 'sites.forward', 'sites.digests']) {
    const topic = { name, args: v.unknown(), value: v.unknown() };
    await expect(southEnd.ask(northEnd.siteId, topic, {}, ASKING)).rejects.toThrow(
      'does not offer',
    );
  }
});

test('a liar gets no byte to a client, and stays dropped until an admin resumes it', async () => {
  const large = await heldAt(north, 9 * MiB, 'lied about');
  const wrong = Buffer.from(large.bytes);
  wrong[0] ^= 1;
  large.takeDown();
  await whileNorthSends(
    () => ({ value: wrong.length, body: bodyOf(wrong) }),
    async () => expect((await member.get(large.url)).status).toBe(503),
  );
  expect((await untilState(south, 'north', 'dropped')).reason).toContain('wrong bytes');
  await untilState(member, 'north', 'dropped');
  await untilState(north, 'south', 'down');
  expect(southEnd.context.events.recent.map(({ type }) => type)).toContain('site-lied');

  await call(south, 'site.set', { site: 'north', resume: true });
  await Promise.all([untilState(member, 'north', 'up'), untilState(south, 'north', 'up')]);
  const small = await heldAt(north, 5000, 'too long', metered);
  await whileNorthSends(
    () => ({ value: 5000, body: bodyOf(Buffer.alloc(6000)) }),
    async () => expect((await south.get(small.url)).body.equals(small.bytes)).toBe(true),
  );
  await untilState(south, 'north', 'dropped');
  await call(south, 'site.set', { site: 'north', resume: true });
  await Promise.all([untilState(member, 'north', 'up'), untilState(north, 'south', 'up')]);
});

test("either side's hours and quota close the link", async () => {
  const item = await heldAt(north, MiB, 'over the quota');
  item.takeDown();
  const hour = new Date().getHours();
  await call(north, 'site.set', { site: 'south', hours: `${(hour + 2) % 24}-${(hour + 3) % 24}` });
  expect((await untilState(south, 'north', 'closed')).reason).toBe(
    "outside the other site's hours",
  );
  await expect(northHas(item)).rejects.toThrow('outside its hours');

  const [{ monthBytes }] = await linksOf(north);
  await call(north, 'site.set', { site: 'south', hours: null, monthlyBytes: monthBytes + MiB / 4 });
  await Promise.all([untilState(member, 'north', 'up'), untilState(south, 'north', 'up')]);
  expect((await south.get(item.url)).status).toBe(503);
  expect((await untilState(south, 'north', 'closed')).reason).toContain('quota');

  await north.restart();
  expect((await untilState(north, 'south', 'closed')).monthBytes).toBeLessThan(monthBytes + MiB);
});
