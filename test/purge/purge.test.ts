import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { encodeCbor } from '../../src/base/formats/cbor.ts';
import { call, memberKey, stateFiles } from '../support/admin.ts';
import { startTestAgent, startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { untilGrouped } from '../support/group.ts';
import { startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const serveAll = (origin, text) => {
  origin.routes['*'] = staticFile(Buffer.from(text));
};

async function originWith(text) {
  const origin = await stoppedAfter(startOrigin());
  serveAll(origin, text);
  return origin;
}

test('a prefix goes from every tier of every agent, and nothing else does', async () => {
  const origin = await originWith('old');
  const { agents } = await stoppedAfter(startTestGroup(3));
  const paths = ['/depot/1/chunk/a', '/depot/1/chunk/b', '/depot/1/chunk/c', '/depot/2/chunk/a'];
  const readEverywhere = async () => {
    const texts = [];
    for (const agent of agents) {
      texts.push(
        await Promise.all(paths.map(async (path) => (await agent.get(origin.url + path)).text())),
      );
    }
    return texts;
  };
  await readEverywhere();
  serveAll(origin, 'new');

  const result = await call(agents[1], 'purge', { urls: [`${origin.url}/depot/1/`], prefix: true });

  expect(result.confirmed).toEqual(['a0', 'a1', 'a2']);
  expect(result.removed).toBeGreaterThanOrEqual(3);
  expect(await readEverywhere()).toEqual(agents.map(() => ['new', 'new', 'new', 'old']));
});

test('a holder that was off catches up before it serves, and purges only once', async () => {
  const origin = await originWith('old');
  const url = `${origin.url}/file`;
  const holder = await stoppedAfter(startTestAgent({ name: 'holder' }));
  await holder.get(url);
  await until(async () => (await holder.status()).store.items === 1);
  const admin = await stoppedAfter(startTestAgent({ name: 'admin', disk: 0 }, holder.key));
  await untilGrouped([holder, admin]);
  await holder.halt();
  serveAll(origin, 'new');
  await call(admin, 'purge', { urls: [url] });

  await holder.restart();
  expect((await holder.get(url)).text()).toBe('new');

  await until(async () => (await holder.status()).store.items === 1);
  await holder.restart();
  expect((await holder.get(url)).text()).toBe('new');
  expect(origin.count('/file')).toBe(2);
});

test("an agent's own address for an item names that item", async () => {
  const origin = await originWith('old');
  const agent = await stoppedAfter(startTestAgent({ upstreams: { files: origin.url } }));
  await Promise.all([agent.get('/files/a'), agent.get('/files/b')]);
  serveAll(origin, 'new');
  await call(agent, 'purge', { urls: [`${agent.url}/files/a`, '/files/b'] });
  expect((await agent.get('/files/a')).text()).toBe('new');
  expect((await agent.get('/files/b')).text()).toBe('new');
  await expect(call(agent, 'purge', { urls: ['example.org/a'] })).rejects.toThrow(/not a valid/);
});

test('a member cannot purge, pin or unpublish', async () => {
  const founder = await stoppedAfter(startTestAgent());
  const member = await stoppedAfter(startTestAgent({ name: 'member' }, memberKey(founder.key)));
  const url = 'http://example.org/';
  const attempts = {
    purge: { urls: [url] },
    pin: { targets: [{ url }] },
    unpublish: { name: 'a' },
  };
  for (const [name, args] of Object.entries(attempts)) {
    await expect(call(member, name, args)).rejects.toThrow(/only an admin can/);
  }
});

test('a log of a newer format is refused and left untouched', async () => {
  const agent = await stoppedAfter(startTestAgent());
  await call(agent, 'purge', { urls: ['http://example.org/'] });
  await agent.halt();
  const [path] = stateFiles(agent, /log\.cbor$/);
  const newer = encodeCbor({ format: 2, entries: 'anything' });
  writeFileSync(path, newer);
  await agent.restart();
  await expect(call(agent, 'purge', { urls: ['http://example.org/'] })).rejects.toThrow(/format 2/);
  expect(readFileSync(path)).toEqual(newer);
});

test('a log that a power cut emptied is learned again', async () => {
  const { agents } = await stoppedAfter(startTestGroup(2));
  await call(agents[0], 'purge', { urls: ['http://example.org/'] });
  await agents[1].halt();
  writeFileSync(stateFiles(agents[1], /log\.cbor$/)[0], '');
  await agents[1].restart();
  const { log } = (await agents[0].status()).collections;
  await until(async () => (await agents[1].status()).collections.log.digest === log.digest);
  expect(log.entries).toBe(1);
});

test('an agent whose cache is away does not confirm a purge, which holds under any spelling', async () => {
  const origin = await originWith('old');
  const agent = await stoppedAfter(startTestAgent({ name: 'holder' }));
  await agent.get(`${origin.url}/g%2b%2b.deb`);
  await until(async () => (await agent.status()).store.items === 1);
  serveAll(origin, 'new');
  const cache = join(agent.dataDir, 'cache');
  renameSync(cache, `${cache}.away`);
  writeFileSync(cache, '');

  const result = await call(agent, 'purge', { urls: [`${origin.url}/g++.deb`] });

  expect(result).toMatchObject({ confirmed: [], failed: [{ name: 'holder' }] });
  await agent.halt();
  rmSync(cache);
  renameSync(`${cache}.away`, cache);
  await agent.restart();
  expect((await agent.get(`${origin.url}/g%2b%2b.deb`)).text()).toBe('new');
});
