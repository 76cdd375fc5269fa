import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { takeAway } from '../store/support.ts';
import { call, pin, stateFiles } from '../support/admin.ts';
import { startTestAgent, startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const KIB = 1024;
const gets = (origin) => origin.requests.filter(({ method }) => method === 'GET');
const pinnedBytes = async (agent) => (await agent.status()).collections?.pinnedBytes ?? 0;

async function originOf(count, length) {
  const paths = Array.from({ length: count }, (_, index) => `/file${index}`);
  const routes = Object.fromEntries(
    paths.map((path) => [path, staticFile(sampleBytes(length, path))]),
  );
  const origin = await stoppedAfter(startOrigin(routes));
  return { origin, paths, urls: paths.map((path) => origin.url + path) };
}

test('a pin is fetched once, and every member serves it with the origin stopped', async () => {
  const { origin, paths, urls } = await originOf(6, 20 * KIB);
  origin.routes['/bare'] = (_, response) => response.end('no caching headers');
  const { agents } = await stoppedAfter(startTestGroup(3));
  const result = await pin(agents[0], [...urls, `${origin.url}/bare`], { name: 'monday' });
  expect(result).toMatchObject({ name: 'monday', state: 'ready', items: 7, keptItems: 7 });
  expect(gets(origin)).toHaveLength(7);
  await origin.stop();
  for (const agent of agents) {
    for (const path of paths) {
      expect(sha256((await agent.get(origin.url + path)).body)).toBe(
        sha256(sampleBytes(20 * KIB, path)),
      );
    }
    expect((await agent.get(`${origin.url}/bare`)).text()).toBe('no caching headers');
  }
});

test('a pin outlasts a restart and a disk full of hotter items', async () => {
  const { origin, urls } = await originOf(12, 500 * KIB);
  const agent = await stoppedAfter(startTestAgent({ disk: '3MiB', cache: { ram: 0 } }));
  await pin(agent, [urls[0]]);
  await agent.restart();
  for (const url of urls.slice(1)) for (let turn = 0; turn < 3; turn++) await agent.get(url);
  await origin.stop();
  expect((await agent.get(urls[0])).body).toHaveLength(500 * KIB);
});

test('a pin that cannot fit is refused with the shortfall, before anything is fetched', async () => {
  const { origin, urls } = await originOf(3, 100 * KIB);
  const agent = await stoppedAfter(startTestAgent({ pins: { quota: '250KiB' } }));
  await expect(pin(agent, urls)).rejects.toThrow(/50.0 KiB short/);
  expect(gets(origin)).toEqual([]);
  expect(await call(agent, 'pins')).toEqual([]);
});

test('a pin of unknown size that turns out too large is withdrawn', async () => {
  const origin = await stoppedAfter(startOrigin());
  const bytes = sampleBytes(900 * KIB);
  origin.routes['/no-head'] = (request, response) =>
    request.method === 'HEAD'
      ? response.writeHead(405).end()
      : staticFile(bytes)(request, response);
  origin.routes['/chunked'] = (_, response) => response.writeHead(200, { etag: '"a"' }).end(bytes);
  const agent = await stoppedAfter(startTestAgent({ pins: { quota: '100KiB' } }));
  await expect(pin(agent, [`${origin.url}/no-head`])).rejects.toThrow(/is 800 KiB short/);
  await expect(pin(agent, [`${origin.url}/chunked`])).rejects.toThrow(/at least .* short/);
  expect(await call(agent, 'pins')).toEqual([]);
  expect(await pinnedBytes(agent)).toBe(0);
});

test('what cannot be fetched is named, and the rest is kept', async () => {
  const { origin, urls } = await originOf(2, KIB);
  const agent = await stoppedAfter(startTestAgent());
  const missing = `${origin.url}/missing`;
  await expect(pin(agent, [missing])).rejects.toThrow(/missing.*404/);
  const wrong = { url: urls[1], digest: `sha256:${sha256('other bytes')}` };
  const result = await call(agent, 'pin', { targets: [{ url: urls[0] }, { url: missing }, wrong] });
  expect(result).toMatchObject({ state: 'incomplete', keptItems: 1 });
  expect(result.failures.map(({ url }) => url).sort()).toEqual([urls[1], missing]);
});

test('unpin takes a name or one URL, and a pin expires', async () => {
  const { urls } = await originOf(3, KIB);
  const agent = await stoppedAfter(startTestAgent());
  await pin(agent, urls, { name: 'set' });
  await call(agent, 'unpin', { choices: [[urls[0], '']] });
  await until(async () => (await pinnedBytes(agent)) === 2 * KIB);
  await call(agent, 'unpin', { choices: [['set', '']] });
  await until(async () => (await pinnedBytes(agent)) === 0);
  await expect(call(agent, 'unpin', { choices: [['set', '']] })).rejects.toThrow(/not pinned/);

  // On a slow machine it expires before the command ends.
  await pin(agent, urls, { expiresAt: Date.now() + 1000 }).catch(() => undefined);
  await until(async () => (await call(agent, 'pins')).length + (await pinnedBytes(agent)) === 0);
});

test('a scheduled pin waits for its time', async () => {
  const { origin, urls } = await originOf(2, KIB);
  const agent = await stoppedAfter(startTestAgent());
  await expect(pin(agent, urls, { schedule: 'monday' })).rejects.toThrow(/not a cron/);
  expect((await pin(agent, [urls[0]], { schedule: '0 0 29 2 *' })).state).toBe('scheduled');
  await pin(agent, [urls[1]], { schedule: '* * * * * *' });
  await until(async () => (await call(agent, 'pins'))[1].state === 'ready');
  expect(gets(origin).map(({ path }) => path)).not.toContain('/file0');
});

test('a rate cap holds over the whole pin', async () => {
  const { urls } = await originOf(4, 50 * KIB);
  const { agents } = await stoppedAfter(startTestGroup(2));
  const startedAt = performance.now();
  await pin(agents[0], urls, { bytesPerSecond: 200 * KIB });
  expect(performance.now() - startedAt).toBeGreaterThan(950);
});

test('the group fetches again what a member took away, or a purge removed', async () => {
  const { origin, urls } = await originOf(12, KIB);
  const { agents } = await stoppedAfter(startTestGroup(2, { collections: { repair_after: 0.1 } }));
  await pin(agents[0], urls);
  await agents[1].halt();
  await until(async () => (await pinnedBytes(agents[0])) === 12 * KIB);
  origin.routes['/file0'] = staticFile(Buffer.from('new'));
  await call(agents[0], 'purge', { urls: [urls[0]] });
  await until(async () => (await pinnedBytes(agents[0])) === 11 * KIB + 3);
  await origin.stop();
  expect((await agents[0].get(urls[0])).text()).toBe('new');
});

test('an image is pinned for one platform, and pulls with its registry stopped', async () => {
  const origin = await stoppedAfter(startOrigin());
  const add = (kind, content, mediaType = 'application/octet-stream', tag = undefined) => {
    const bytes = Buffer.from(typeof content === 'string' ? content : JSON.stringify(content));
    const digest = `sha256:${sha256(bytes)}`;
    const handler = staticFile(bytes, { 'content-type': mediaType });
    for (const name of [digest, tag]) origin.routes[`/v2/lab/app/${kind}/${name}`] = handler;
    return { mediaType, digest, size: bytes.length };
  };
  const images = ['arm64', 'amd64'].map((architecture) => {
    const [config, layer] = ['config', 'layer'].map((part) => add('blobs', part + architecture));
    const manifest = add(
      'manifests',
      { config, layers: [layer] },
      'application/vnd.oci.image.manifest.v1+json',
    );
    return { ...manifest, platform: { os: 'linux', architecture }, layer };
  });
  const index = add(
    'manifests',
    { manifests: images },
    'application/vnd.oci.image.index.v1+json',
    '1',
  );
  const agent = await stoppedAfter(startTestAgent());
  const repository = `127.0.0.1:${origin.port}/lab/app`;
  const pinFor = (platform) =>
    call(agent, 'pin', {
      targets: [],
      image: { repository, reference: '1', platforms: [platform] },
    });

  await expect(pinFor('linux/riscv64')).rejects.toThrow(/linux\/arm64, linux\/amd64/);
  expect(await pinFor('linux/arm64')).toMatchObject({ state: 'ready', items: 5 });
  await origin.stop();
  await agent.restart();
  const pull = (path) => agent.get(`/v2/${repository}/${path}`, { accept: index.mediaType });
  expect((await pull(`manifests/${images[0].digest}`)).status).toBe(200);
  expect((await pull(`blobs/${images[0].layer.digest}`)).text()).toBe('layerarm64');
  expect((await pull(`blobs/${images[1].layer.digest}`)).status).toBe(502);
  expect((await pull('manifests/1')).headers['docker-content-digest']).toBe(index.digest);
});

test('unpin finds a URL under another spelling', async () => {
  const origin = await stoppedAfter(startOrigin({ '*': staticFile(Buffer.from('text')) }));
  const agent = await stoppedAfter(startTestAgent());
  await pin(agent, [`${origin.url}/g%2b%2b.deb`]);
  await call(agent, 'unpin', { choices: [[`${origin.url}/g++.deb`, '']] });
  expect(await call(agent, 'pins')).toEqual([]);
});

test('a ledger that a crash left behind the store does not make a pin ready', async () => {
  const [old, current] = ['old', 'current'].map((seed) => sampleBytes(8193 * KIB, seed));
  const stale = { 'cache-control': 'max-age=0' };
  const origin = await stoppedAfter(startOrigin({ '/file': staticFile(old, stale) }));
  const url = `${origin.url}/file`;
  const agent = await stoppedAfter(startTestAgent({ collections: { repair_after: 600 } }));
  await pin(agent, [url]);
  const [path] = stateFiles(agent, /pins\.cbor$/);
  const ledger = readFileSync(path);
  origin.routes['/file'] = staticFile(current, stale);
  await agent.get(url);
  await until(() => !readFileSync(path).equals(ledger));
  await agent.halt();
  writeFileSync(path, ledger);
  await agent.restart();

  expect(await call(agent, 'pins')).toMatchObject([{ state: 'incomplete' }]);
});

test('a member whose disk has failed leaves its share of a pin to another', async () => {
  const { urls } = await originOf(12, KIB);
  const { agents } = await stoppedAfter(startTestGroup(2));
  takeAway(agents[1]);
  expect(await pin(agents[0], urls)).toMatchObject({ state: 'ready', failures: [] });
});

test('a replacement that fails leaves the pin as it was, however long it took', async () => {
  const { origin, urls } = await originOf(1, KIB);
  const agent = await stoppedAfter(startTestAgent());
  await pin(agent, urls, { name: 'set' });
  const [list] = stateFiles(agent, /\.doc$/);
  origin.routes['/slow'] = (request, response) => {
    // As the upkeep would, ten minutes after the new list took its place.
    if (request.method === 'GET') rmSync(list, { force: true });
    response.writeHead(404).end();
  };
  await expect(pin(agent, [`${origin.url}/slow`], { name: 'set' })).rejects.toThrow(/404/);
  await origin.stop();
  await until(async () => (await call(agent, 'pins'))[0].state === 'ready');
  await agent.restart();
  expect(await call(agent, 'pins')).toMatchObject([{ state: 'ready', items: 1 }]);
});
