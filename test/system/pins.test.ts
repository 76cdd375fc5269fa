import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { call, pin, stateFiles } from '../support/admin.ts';
import { startTestAgent } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const KIB = 1024;
const PINNED = sampleBytes(300 * KIB, 'pinned');
const pinnedBytes = async (agent) => (await agent.status()).collections?.pinnedBytes ?? 0;

async function pinnedAgent(options = {}) {
  const origin = await stoppedAfter(startOrigin({ '/pinned': staticFile(PINNED) }));
  const settings = { disk: '2MiB', cache: { ram: 0 } };
  const agent = await stoppedAfter(startTestAgent(settings));
  const url = `${origin.url}/pinned`;
  await pin(agent, [url], { name: 'kept', ...options });
  const crowdOut = async () => {
    for (let index = 0; index < 8; index++) {
      origin.routes[`/${index}`] = staticFile(sampleBytes(300 * KIB, `${index}`));
      for (let turn = 0; turn < 4; turn++) await agent.get(`${origin.url}/${index}`);
    }
  };
  const expectKept = async (content = PINNED) => {
    await origin.stop();
    expect(sha256((await agent.get(url)).body)).toBe(sha256(content));
  };
  return { origin, agent, settings, url, crowdOut, expectKept };
}

test('a pin outlasts a restart with a smaller disk', async () => {
  const { agent, settings, crowdOut, expectKept } = await pinnedAgent();
  await crowdOut();
  settings.disk = '700KiB';
  await agent.restart();
  await expectKept();
});

test.each([
  ['its list', /\.doc$/],
  ['the log', /\/log/],
])('a pinned item outlasts the loss of %s', async (_, pattern) => {
  const { agent, crowdOut, expectKept } = await pinnedAgent();
  await agent.halt();
  for (const path of stateFiles(agent, pattern)) rmSync(path);
  await agent.restart();
  await crowdOut();
  await expectKept();
});

test('a pin outlasts a clock that is stepped past its expiry and back', async () => {
  const { agent, crowdOut, expectKept } = await pinnedAgent({ expiresAt: Date.now() + 3_600_000 });
  await agent.halt();
  const { now } = Date;
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() + 86_400_000);
  onTestFinished(() => clock.mockRestore());
  await agent.restart();
  await until(async () => (await pinnedBytes(agent)) === 0);
  await crowdOut();
  clock.mockRestore();
  await expectKept();
  expect(await call(agent, 'pins')).toMatchObject([{ name: 'kept', state: 'ready' }]);
});

test('a pin is not ready once its file has gone', async () => {
  const { agent } = await pinnedAgent();
  expect((await agent.status()).collections.pins).toEqual({ total: 1, ready: 1, incomplete: 0 });
  const cache = join(agent.dataDir, 'cache');
  for (const path of readdirSync(cache, { recursive: true })) {
    if (/^\w\/\w{32}$/.test(path)) rmSync(join(cache, path));
  }
  expect(await call(agent, 'pins')).toMatchObject([{ state: 'incomplete', keptItems: 0 }]);
});

test('a pin is not acknowledged while the ledger cannot be written', async () => {
  const { agent, origin } = await pinnedAgent();
  const [ledger] = stateFiles(agent, /pins\.cbor$/);
  rmSync(ledger);
  mkdirSync(ledger);
  origin.routes['/more'] = staticFile(Buffer.from('more'));
  const { state, failures } = await pin(agent, [`${origin.url}/more`]);
  expect([state, failures[0].reason]).toEqual(['incomplete', expect.stringMatching(/on disk/)]);
});

test('a purged item is fetched again, with a second try if the origin fails', async () => {
  const { agent, origin, url, expectKept } = await pinnedAgent();
  const mended = Buffer.from('mended');
  origin.routes['/pinned'] = (_, response) => {
    origin.routes['/pinned'] = staticFile(mended);
    response.writeHead(404, { 'cache-control': 'no-store' }).end();
  };
  await call(agent, 'purge', { urls: [url] });
  await until(async () => (await pinnedBytes(agent)) === mended.length);
  await expectKept(mended);
});

test('a pin follows its file when the origin changes it', async () => {
  const { agent, origin, url, crowdOut, expectKept } = await pinnedAgent();
  const changed = sampleBytes(310 * KIB, 'changed');
  origin.routes['/pinned'] = staticFile(changed);
  await agent.get(url, { 'cache-control': 'no-cache' });
  await until(async () => (await pinnedBytes(agent)) === changed.length);
  await crowdOut();
  await expectKept(changed);
});
