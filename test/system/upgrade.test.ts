// The released commit, built from history, beside the bundle of this checkout.
import { rmSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { call, writeFiles } from '../support/admin.ts';
import { BUNDLE, keygen, startBundle, temporaryFolder } from '../support/bundle.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { testFolder } from '../support/folder.ts';
import { untilGrouped } from '../support/group.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { buildRelease } from '../support/release.ts';
import { until } from '../support/wait.ts';
import { writeZim } from '../support/zim.ts';

const RELEASED_COMMIT = '135a0d4';
const [SMALL, LARGE] = [50_000, 17 * 2 ** 20];

const buildFolder = temporaryFolder();
let released = '';

beforeAll(async () => {
  released = await buildRelease(RELEASED_COMMIT, buildFolder);
});
afterAll(() => rmSync(buildFolder, { recursive: true, force: true }));

/** A machine that runs the release. Its commands are always of the version that its agent has. */
async function startReleased(options) {
  const command = [process.execPath, released];
  const agent = await stoppedAfter(startBundle({ ...options, command }));
  const upgrade = () => {
    command[1] = BUNDLE;
    return agent.restart();
  };
  return Object.assign(agent, { upgrade });
}

/** The SHA-256 of the body, or the status if it is not 200. */
async function read({ url }, path, headers = {}) {
  const response = await fetch(url + path, { headers });
  const body = Buffer.from(await response.arrayBuffer());
  return response.status === 200 ? sha256(body) : response.status;
}

test('a data folder of the release opens whole, and takes every command', async () => {
  const indexed = sampleBytes(SMALL, 'index');
  const byDigest = `/debian/dists/stable/main/by-hash/SHA256/${sha256(indexed)}`;
  const items = {
    '/small': sampleBytes(SMALL, 'small'),
    '/large': sampleBytes(LARGE, 'large'),
    '/libstdc%2b%2b.tar': sampleBytes(SMALL, 'plus'),
    '/fetched-again': sampleBytes(SMALL, 'again'),
    '/pinned-small': sampleBytes(SMALL, 'pinned'),
    '/pinned-large': sampleBytes(LARGE, 'pinned'),
    [byDigest]: indexed,
  };
  const origin = await stoppedAfter(startOrigin({ '*': staticFile(Buffer.from('bad')) }));
  const agent = await startReleased({ upstreams: { files: origin.url } });
  await untilGrouped([agent]);
  for (const path of ['/purged', '/old/purged', '/fetched-again'])
    await read(agent, `/files${path}`);
  await agent.json('purge', '/files/purged', '/files/fetched-again');
  await agent.json('purge', '--prefix', '/files/old/');
  for (const [path, bytes] of Object.entries(items)) origin.routes[path] = staticFile(bytes);
  origin.routes['/varied'] = (request, response) => {
    const greeting = Buffer.from(request.headers['accept-language']);
    staticFile(greeting, { vary: 'Accept-Language' })(request, response);
  };
  await agent.json('pin', '/files/pinned-small', '/files/pinned-large', '--name', 'term');
  const handouts = { 'notes.txt': sampleBytes(SMALL, 'notes'), 'é/film': sampleBytes(2 ** 22) };
  await agent.json('publish', writeFiles(testFolder(), handouts), '--name', 'course');
  const expectWhole = async () => {
    for (const [path, bytes] of Object.entries(items)) {
      expect([path, await read(agent, `/files${path}`)]).toEqual([path, sha256(bytes)]);
    }
    for (const language of ['de', 'fr']) {
      const headers = { 'accept-language': language };
      expect(await read(agent, '/files/varied', headers)).toBe(sha256(language));
    }
    for (const [path, bytes] of Object.entries(handouts)) {
      expect(await read(agent, `/collections/course/${path}`)).toBe(sha256(bytes));
    }
  };
  await expectWhole();
  const describe = async () => {
    const { id, name, community } = await agent.status();
    const listed = await agent.json('ls');
    const urls = [...new Set(listed.map(({ url }) => url))].sort();
    const [pins, collections] = [await agent.json('pins'), await agent.json('collections')];
    return { id, name, community, urls, pins, collections };
  };
  const before = await describe();
  expect(before.urls).toHaveLength(Object.keys(items).length + 1);
  expect(before).toMatchObject({ pins: [{ state: 'ready' }], collections: [{ files: 2 }] });
  await origin.stop();

  await agent.upgrade();

  await expectWhole();
  expect(await describe()).toMatchObject(before);
  for (const path of ['/purged', '/old/purged'])
    expect(await read(agent, `/files${path}`)).toBe(502);
  // Once more, from what the new version has written back.
  await agent.restart();
  await expectWhole();
  const doomed = ['/small', '/large', '/varied', byDigest].map((path) => `/files${path}`);
  await agent.json('purge', ...doomed, '/files/libstdc++.tar');
  for (const path of [...doomed, '/files/libstdc%2b%2b.tar']) {
    expect([path, await read(agent, path, { 'accept-language': 'de' })]).toEqual([path, 502]);
  }
  await agent.json('unpin', 'term');
  await agent.json('unpublish', 'course');
  expect([await agent.json('pins'), await agent.json('collections')]).toEqual([[], []]);
});

test('a group works as one while it is upgraded a machine at a time', async () => {
  const origin = await stoppedAfter(startOrigin());
  const common = { key: await keygen(), upstreams: { files: origin.url } };
  const names = ['a', 'b', 'c'];
  const agents = await Promise.all(names.map((name) => startReleased({ ...common, name })));
  /** Paths on an agent, with what every agent must serve from now on and without the origin. */
  const lasting = new Map();
  const expectEverywhere = async (path, expected, order = agents) => {
    for (const agent of order) {
      expect([agent.name, path, await read(agent, path)]).toEqual([agent.name, path, expected]);
    }
  };
  const offer = (path, length, seed = path) => {
    origin.routes[path] = staticFile(sampleBytes(length, seed));
    return sha256(sampleBytes(length, seed));
  };

  /** Enough files that each agent is the winner of some. */
  async function shareAndPurge(admin, folder, isMixed) {
    const order = [admin, ...agents.filter((agent) => agent !== admin)];
    const paths = Array.from({ length: 9 }, (_, at) => `${folder}/shared/${at}`);
    for (const [round, edition] of ['first', 'second'].entries()) {
      for (const [at, path] of paths.entries()) {
        const digest = offer(path, at === 0 ? LARGE : SMALL, path + edition);
        await expectEverywhere(`/files${path}`, digest, order);
        // For a minute after a purge, a released agent's copy cannot be told from the purged one.
        if (round > 0 && isMixed) continue;
        expect([path, origin.count(path)]).toEqual([path, round + 1]);
      }
      const purges = [
        ['--prefix', `/files${folder}/shared/`],
        paths.map((path) => `/files${path}`),
      ];
      const { confirmed } = await admin.json('purge', ...purges[round]);
      expect(confirmed.toSorted()).toEqual(names);
    }
    for (const path of paths) {
      delete origin.routes[path];
      await expectEverywhere(`/files${path}`, 404);
    }
  }

  async function pinAndPublish(admin, name) {
    const paths = [0, 1, 2, 3].map((at) => `/${name}/pinned/${at}`);
    for (const path of paths) lasting.set(`/files${path}`, offer(path, SMALL));
    await admin.json('pin', ...paths.map((path) => `/files${path}`), '--name', name);
    for (const path of paths) delete origin.routes[path];
    const file = sampleBytes(SMALL, name);
    const folder = writeFiles(testFolder(), { file });
    // One collection of its own, and a new version of the one that all admins share.
    for (const collection of [name, 'common']) {
      await admin.json('publish', folder, '--name', collection);
      lasting.set(`/collections/${collection}/file`, sha256(file));
    }
  }

  async function expectLasting() {
    for (const [path, digest] of lasting) await expectEverywhere(path, digest);
    for (const agent of agents) {
      const isSound = async () =>
        (await call(agent, 'pins')).every(({ state }) => state === 'ready') &&
        (await call(agent, 'collections')).every(({ state }) => state === 'healthy');
      await until(isSound, `whole pins and collections at ${agent.name}`);
    }
  }

  await untilGrouped(agents);
  await pinAndPublish(agents[0], 'before');
  for (const [stage, upgraded] of agents.entries()) {
    await upgraded.upgrade();
    await untilGrouped(agents);
    await expectLasting();
    // The last machine is the released admin, until its turn comes.
    for (const admin of new Set([upgraded, agents.at(-1)])) {
      const name = `stage-${stage}-${admin.name}`;
      await shareAndPurge(admin, `/${name}`, upgraded !== agents.at(-1));
      await pinAndPublish(admin, name);
      await expectLasting();
    }
  }
  expect(await call(agents[0], 'pins')).toHaveLength(6);
});

test('the release holds what it does not understand of a collection, and says what it cannot read', async () => {
  const key = await keygen();
  const [old, fresh] = await Promise.all([
    startReleased({ key, name: 'old' }),
    stoppedAfter(startBundle({ key, name: 'new', set: { 'collections.large_above': '1MiB' } })),
  ]);
  await untilGrouped([old, fresh]);
  const zim = writeZim({ 'C/Heron': { content: '<p>A wading bird' } });
  const folder = writeFiles(testFolder(), { 'birds.zim': zim, 'large/film': sampleBytes(2 ** 21) });
  await fresh.json('publish', `${folder}/birds.zim`, '--share');
  const refused = await fresh.cli('publish', `${folder}/large`, '--survive', '1');
  expect(refused.stderr).toContain('upgrade old');
  await fresh.json('publish', `${folder}/large`);

  await old.restart();
  await untilGrouped([old, fresh]);
  expect(await read(old, '/collections/birds/birds.zim')).toBe(sha256(zim));
  expect(await (await fetch(`${old.url}/collections/large/film`)).text()).toContain('upgrade');

  await fresh.kill();
  await old.upgrade();
  expect(await read(old, '/collections/birds/Heron')).toBe(sha256('<p>A wading bird'));
  const headers = { accept: 'application/json' };
  const { results } = await (await fetch(`${old.url}/collections/?q=wading`, { headers })).json();
  expect(results).toMatchObject([{ collection: 'birds', path: 'Heron' }]);
});
