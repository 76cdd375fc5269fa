import { afterAll, beforeAll, expect, test } from 'vitest';
import { bodyOf } from '../../src/base/bytes/body.ts';
import { READ_PIECES, READ_PROOF } from '../../src/sites/collections/topics.ts';
import { authorityOfSite } from '../../src/sites/link/certificate.ts';
import { call, publish, writeFiles } from '../support/admin.ts';
import { startTestAgent } from '../support/agents.ts';
import { testFolder } from '../support/folder.ts';
import { untilGrouped } from '../support/group.ts';
import { sampleBytes } from '../support/origin.ts';
import { until } from '../support/wait.ts';
import { LISTENS, link, linksOf, untilState, watchCarriers } from './support.ts';

const MiB = 1024 * 1024;

// North publishes. South has two admins' agents and subscribes, and so does a friend of south's.
let [north, south, second, beyond, northEnd, southEnd] = [];

beforeAll(async () => {
  const carrierOf = watchCarriers();
  [north, south, beyond] = await Promise.all([
    startTestAgent({ name: 'north' }),
    startTestAgent({ name: 'south', ...LISTENS }),
    startTestAgent({ name: 'beyond' }),
  ]);
  second = await startTestAgent({ name: 'second' }, south.key);
  await untilGrouped([south, second]);
  await link(south, north);
  await link(south, beyond);
  await untilState(second, 'north', 'up');
  [northEnd, southEnd] = [carrierOf(north), carrierOf(south)];
});

afterAll(() => Promise.all([north, south, second, beyond].map((agent) => agent?.stop())));

const share = (name, files, options = {}) =>
  publish(north, writeFiles(testFolder(), files), { name, share: true, ...options });
const subscribe = (agent, site, collection, options = {}) =>
  call(agent, 'site.subscribe', { site, collection, ...options });
const givenByNorth = async () => (await linksOf(north))[0].givenBytes;
const holds = async (agent, path, bytes) =>
  (await agent.get(`/collections/${path}`)).body.equals(bytes);

test('a subscription moves each change once for the site, and is passed on', async () => {
  const files = { big: sampleBytes(2 * MiB), note: Buffer.from('first') };
  await share('atlas', files);
  expect(await call(second, 'site.collections', { site: 'north' })).toEqual([
    { name: 'atlas', version: 1 },
  ]);
  expect(await subscribe(second, 'north', 'atlas')).toMatchObject({ name: 'atlas', version: 1 });
  expect(await holds(south, 'atlas/big', files.big)).toBe(true);
  await subscribe(beyond, 'south', 'atlas', { name: 'maps' });
  await expect(subscribe(north, 'south', 'atlas')).rejects.toThrow("this community's own");

  await share('atlas', { ...files, note: 'second' });
  await until(() => holds(beyond, 'maps/note', Buffer.from('second')));
  expect(await givenByNorth()).toBeLessThan(2.1 * MiB);
  expect((await untilState(south, 'north', 'up')).subscriptions).toMatchObject([
    { name: 'atlas', version: 2 },
  ]);

  await call(south, 'site.unsubscribe', { site: 'north', collection: 'atlas' });
  expect((await second.get('/collections/atlas/note')).status).toBe(404);
  expect(await call(beyond, 'site.unlink', { site: 'south' })).toMatchObject({ kept: ['maps'] });
  expect(await holds(beyond, 'maps/big', files.big)).toBe(true);
});

test('what is not shared cannot be had, and a name in use is not taken over', async () => {
  await share('grades', { list: 'secret' }, { share: false });
  await expect(subscribe(south, 'north', 'grades')).rejects.toThrow(
    'shares no collection named grades',
  );
  const publisher = { authority: authorityOfSite(north.context.identity.keys), name: 'grades' };
  const asking = southEnd.ask(northEnd.siteId, READ_PROOF, publisher, { deadlineMs: 10_000 });
  await expect(asking).rejects.toThrow('no such collection is shared');

  await share('notes', { a: 'theirs' });
  await publish(south, writeFiles(testFolder(), { a: 'ours' }), { name: 'notes' });
  await expect(subscribe(south, 'north', 'notes')).rejects.toThrow('--name');
  expect(await holds(south, 'notes/a', Buffer.from('ours'))).toBe(true);
});

test("another admin's agent goes on when the one that takes it in stops", async () => {
  const big = sampleBytes(6 * MiB, 'resumed');
  await share('film', { big });
  await call(north, 'site.set', { site: 'south', bytesPerSecond: 2 * MiB });
  const before = await givenByNorth();
  const interrupted = subscribe(second, 'north', 'film').catch(() => undefined);
  await until(async () => (await givenByNorth()) - before > 4 * MiB);
  await second.halt();
  await interrupted;
  await call(north, 'site.set', { site: 'south', bytesPerSecond: null });
  await until(() => holds(south, 'film/big', big), 'the film', 60_000);
  expect((await givenByNorth()) - before).toBeLessThan(9.5 * MiB);
});

test('a friend that alters a collection is dropped, and none of it is served', async () => {
  await share('forged', { a: 'true' });
  northEnd.onAsk(READ_PIECES, () => ({ value: {}, body: bodyOf(Buffer.from('fake')) }));
  await expect(subscribe(south, 'north', 'forged')).rejects.toThrow('its link is dropped');
  await untilState(south, 'north', 'dropped');
  expect((await south.get('/collections/forged/a')).status).toBe(404);
});
