import { expect, test, vi } from 'vitest';
import { call, pin } from '../support/admin.ts';
import { startTestAgent, startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sha256, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

vi.mock('../../src/log/limits.ts', async (original) => ({
  ...(await original()),
  LOG_COMPACT_AT_ENTRIES: 4,
}));
vi.mock('../../src/pins/limits.ts', async (original) => ({
  ...(await original()),
  PIN_RENEW_FIRST_MS: 20,
}));

const MANIFEST = 'application/vnd.oci.image.manifest.v1+json';
const file = (text) => staticFile(Buffer.from(text));

test('a pinned tag that has moved names the newest whole pin while the registry is away', async () => {
  const origin = await stoppedAfter(startOrigin());
  const add = (kind, text, tag = undefined) => {
    const digest = `sha256:${sha256(text)}`;
    const headers = { 'content-type': MANIFEST, 'docker-content-digest': digest };
    for (const name of [digest, tag])
      origin.routes[`/v2/lab/app/${kind}/${name}`] = staticFile(Buffer.from(text), headers);
    return { digest, size: text.length };
  };
  const push = (text) =>
    add('manifests', JSON.stringify({ config: add('blobs', text), layers: [] }), '1').digest;
  const { agents } = await stoppedAfter(startTestGroup(2));
  const repository = `127.0.0.1:${origin.port}/lab/app`;
  const image = { repository, reference: '1', platforms: ['all'] };
  const pull = (agent, path, accept = MANIFEST) =>
    agent.get(`/v2/${repository}/${path}`, { accept });

  push('first');
  await pin(agents[0], [], { image, name: 'older' });
  const pinned = push('second');
  await pin(agents[0], [], { image, name: 'newer' });
  push('never fetched');
  await pin(agents[0], [], { image, name: 'later', schedule: '0 0 29 2 *' });
  const moved = push('only its manifest is seen');
  for (const agent of agents)
    expect((await pull(agent, 'manifests/1')).headers['docker-content-digest']).toBe(moved);

  await origin.stop();
  for (const agent of agents) {
    for (const accept of [MANIFEST, `${MANIFEST}, application/json`]) {
      const manifest = await pull(agent, 'manifests/1', accept);
      expect(manifest.headers['docker-content-digest']).toBe(pinned);
      const { config } = JSON.parse(manifest.text());
      expect((await pull(agent, `blobs/${config.digest}`)).text()).toBe('second');
    }
    const url = `${agent.url}/v2/${repository}/manifests/1`;
    const head = await fetch(url, { method: 'HEAD', headers: { accept: `${MANIFEST}, a/b` } });
    expect(head.headers.get('docker-content-digest')).toBe(pinned);
  }
});

test('a pinned package serves every spelling of its name', async () => {
  const origin = await stoppedAfter(startOrigin({ '*': file('package') }));
  const agent = await stoppedAfter(startTestAgent());
  const debs = ['g++_1~a', 'g%2b%2b_1%7ea', 'g%2B%2B_1~a'].map((name) => `/${name}_all.deb`);
  const rpms = ['g++', 'g%2b%2b', 'g%2B%2B'].map((name) => `/${name}-1.0-1.x86_64.rpm`);
  await pin(agent, [origin.url + debs[0], origin.url + rpms[0]]);
  for (const path of debs) await agent.get(origin.url + path);
  expect(origin.requests.filter(({ method }) => method === 'GET')).toHaveLength(2);
  await origin.stop();
  for (const path of [...debs, ...rpms])
    expect((await agent.get(origin.url + path)).text()).toBe('package');
});

test('a package that is held under a plain spelling is still found', async () => {
  const origin = await stoppedAfter(startOrigin({ '/g++_1_all.deb': file('package') }));
  const agent = await stoppedAfter(startTestAgent());
  const get = async (name) => (await agent.get(`${origin.url}/${name}_1_all.deb`)).text();
  expect([await get('g++'), await get('g++')]).toEqual(['package', 'package']);
  expect(origin.requests.map(({ path }) => path)).toEqual(['/g%2b%2b_1_all.deb', '/g++_1_all.deb']);
  await origin.stop();
  expect(await get('g%2B%2B')).toBe('package');
});

test('a keeper that missed folded purges fetches its pins again, and is not ready till then', async () => {
  const origin = await stoppedAfter(startOrigin({ '*': file('old') }));
  const { agents } = await stoppedAfter(startTestGroup(2, { collections: { repair_after: 600 } }));
  const urls = Array.from({ length: 16 }, (_, index) => `${origin.url}/${index}`);
  await pin(agents[0], urls);
  // With a schedule, the parent does not repair it.
  await pin(agents[0], urls, { schedule: '0 0 29 2 *' });
  const state = async () => (await call(agents[1], 'pins'))[0].state;
  await agents[1].halt();
  origin.routes['*'] = (_, response) => response.writeHead(503).end();
  for (let index = 0; index < 5; index++)
    await call(agents[0], 'purge', { urls: [`${origin.url}/other${index}`] });
  await agents[1].restart();
  await until(async () => (await agents[1].status()).store.items === 0);
  expect(await state()).toBe('scheduled');
  origin.routes['*'] = file('new');
  await until(async () => (await state()) === 'ready');
});
