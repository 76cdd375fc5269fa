import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { encodeCbor } from '../../src/base/formats/cbor.ts';
import { KnownIndexes } from '../../src/ecosystems/kit/indexes/known-indexes.ts';
import { startTestGroup } from '../support/agents.ts';
import { aptFiles, routesOf } from '../support/apt-repository.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sha256, staticFile } from '../support/origin.ts';
import { packedList } from './samples.ts';
import { expectRefused, hang, newAgent, newOrigin } from './support.ts';

const RELEASE = 'dists/stable/InRelease';
const INDEX = 'dists/stable/main/binary-amd64/Packages.gz';
const PACKAGE = 'pool/main/app_1.0_all.deb';

async function newRepository() {
  const origin = await newOrigin();
  const get = (agent, path) => agent.get(`${origin.url}/debian/${path}`);
  return {
    origin,
    get,
    text: async (agent, path) => (await get(agent, path)).text(),
    put: (path, content) =>
      Object.assign(origin.routes, routesOf({ [path]: Buffer.from(content) })),
    publish(content, path = PACKAGE, options = {}) {
      const files = aptFiles({ [path]: Buffer.from(content) }, options);
      Object.assign(origin.routes, routesOf(files));
      return files;
    },
    async update(agent) {
      await get(agent, RELEASE);
      await get(agent, INDEX);
    },
  };
}

describe('an index and its InRelease', () => {
  test.each([
    [RELEASE, INDEX],
    [INDEX, RELEASE],
  ])('are of one generation when %s is asked for first', async (...order) => {
    const [repository, agent] = await Promise.all([newRepository(), newAgent()]);
    repository.publish('one');
    await repository.update(agent);
    const second = repository.publish('two');
    for (const path of order)
      expect((await repository.get(agent, path)).body).toEqual(second[path]);
  });

  test('stay together when the origin moves on between the two', async () => {
    const [repository, agent] = await Promise.all([newRepository(), newAgent()]);
    const first = repository.publish('one');
    await repository.update(agent);
    expect((await repository.get(agent, RELEASE)).body).toEqual(first[RELEASE]);
    repository.publish('two');
    expect((await repository.get(agent, INDEX)).body).toEqual(first[INDEX]);
  });

  test('are of one generation across two peers', async () => {
    const repository = await newRepository();
    const { agents } = await stoppedAfter(startTestGroup(2));
    repository.publish('one');
    for (const agent of agents) await repository.update(agent);
    const second = repository.publish('two');
    expect((await repository.get(agents[0], RELEASE)).body).toEqual(second[RELEASE]);
    expect((await repository.get(agents[1], INDEX)).body).toEqual(second[INDEX]);
    expect(await repository.text(agents[1], PACKAGE)).toBe('two');
  });

  test('are not both served from a mirror caught halfway through an update', async () => {
    const [repository, agent] = await Promise.all([newRepository(), newAgent()]);
    const files = repository.publish('one');
    repository.put(INDEX, 'from another generation');
    await repository.get(agent, RELEASE);
    await expectRefused(repository.get(agent, INDEX));
    repository.put(INDEX, files[INDEX]);
    expect((await repository.get(agent, INDEX)).body).toEqual(files[INDEX]);
  });
});

describe('a package', () => {
  test('without a version in its name is replaced as soon as the origin replaces it', async () => {
    const [repository, agent] = await Promise.all([newRepository(), newAgent()]);
    const path = 'pool/main/t/app/app_amd64.deb';
    repository.publish('A', path);
    await repository.update(agent);
    expect(await repository.text(agent, path)).toBe('A');
    repository.publish('B', path);
    expect(await repository.text(agent, path)).toBe('B');
  });

  test('is immutable only while it matches the index', async () => {
    const [repository, agent] = await Promise.all([newRepository(), newAgent()]);
    repository.publish('A');
    await repository.update(agent);
    for (const _ of [1, 2]) expect(await repository.text(agent, PACKAGE)).toBe('A');
    expect(repository.origin.count(`/debian/${PACKAGE}`)).toBe(1);
    repository.publish('B');
    await repository.update(agent);
    expect(await repository.text(agent, PACKAGE)).toBe('B');
  });

  test('that fails its digest is neither completed nor kept, even after a restart', async () => {
    const [repository, agent] = await Promise.all([newRepository(), newAgent()]);
    repository.publish('good', 'pool/main/c++_1.0~1_all.deb');
    const asAptSpellsIt = 'pool/main/c%2b%2b_1.0%7e1_all.deb';
    await repository.update(agent);
    await agent.restart();
    repository.put(asAptSpellsIt, 'evil');
    await expectRefused(repository.get(agent, asAptSpellsIt));
    repository.put(asAptSpellsIt, 'good');
    expect(await repository.text(agent, asAptSpellsIt)).toBe('good');
  });

  test('is checked against an xz index that was fetched by hash, and only once', async () => {
    const [repository, agent] = await Promise.all([newRepository(), newAgent()]);
    repository.publish('not packed', PACKAGE, {
      byHash: true,
      compress: { xz: () => packedList.xz },
    });
    const byHash = `dists/stable/main/binary-amd64/by-hash/SHA256/${sha256(packedList.xz)}`;
    for (const path of [RELEASE, byHash]) await repository.get(agent, path);
    await expectRefused(repository.get(agent, PACKAGE));
    repository.put(PACKAGE, 'packed');
    expect(await repository.text(agent, PACKAGE)).toBe('packed');
    expect(repository.origin.requests.filter(({ path }) => path.includes('binary-'))).toHaveLength(
      1,
    );
  });

  test('of a flat repository is checked too', async () => {
    const [repository, agent] = await Promise.all([newRepository(), newAgent()]);
    repository.put(
      'flat/Packages',
      `Package: app\nFilename: flat/app_1_all.deb\nSHA256: ${sha256('good')}\n`,
    );
    repository.put('flat/app_1_all.deb', 'evil');
    await agent.get(`/apt/${repository.origin.host}/debian/flat/Packages`);
    await expectRefused(repository.get(agent, 'flat/app_1_all.deb'));
  });

  test("is not judged by another origin's index", async () => {
    const [one, other, agent] = await Promise.all([newRepository(), newRepository(), newAgent()]);
    one.publish('one');
    other.publish('other');
    await one.update(agent);
    expect([await one.text(agent, PACKAGE), await other.text(agent, PACKAGE)]).toEqual([
      'one',
      'other',
    ]);
  });

  test('from two mirrors is stored once', async () => {
    const [one, other, agent] = await Promise.all([newRepository(), newRepository(), newAgent()]);
    const content = 'x'.repeat(2 ** 20);
    for (const mirror of [one, other]) {
      mirror.publish(content);
      await mirror.update(agent);
      expect(await mirror.text(agent, PACKAGE)).toBe(content);
    }
    await agent.restart();
    const { bytes } = (await agent.status()).store;
    expect(Math.floor(bytes / 2 ** 20)).toBe(1);
  });
});

test('while the origin hangs, a restarted agent serves a whole install', async () => {
  const repository = await newRepository();
  const agent = await newAgent({ origins: { timeout: '10m' } });
  const files = repository.publish('A');
  for (const _ of ['online', 'hanging']) {
    for (const path of [RELEASE, INDEX, PACKAGE])
      expect((await repository.get(agent, path)).body).toEqual(files[path]);
    hang(repository.origin);
    await agent.restart();
  }
});

test('offline, a repository without InRelease still sends apt on to its Release', async () => {
  const [repository, agent] = await Promise.all([newRepository(), newAgent()]);
  repository.put('dists/stable/Release', 'Suite: stable');
  await repository.get(agent, 'dists/stable/Release');
  await repository.origin.stop();
  expect((await repository.get(agent, RELEASE)).status).toBe(404);
  await expectRefused(repository.get(agent, 'dists/other/InRelease'));
});

test("an ordinary site's /dists/ and /Release keep their own rules", async () => {
  const [origin, agent] = await Promise.all([
    newOrigin({ '*': staticFile(Buffer.from('page')) }),
    newAgent(),
  ]);
  for (const path of ['/dists/logo.png', '/wiki/Release']) {
    for (const _ of [1, 2]) await agent.get(origin.url + path);
  }
  expect(origin.requests).toHaveLength(2);
});

describe('the file of known indexes', () => {
  test('is read in version 1', async () => {
    const agent = await newAgent();
    cpSync(new URL('../fixtures/v1/sources', import.meta.url), join(agent.dataDir, 'sources'), {
      recursive: true,
    });
    expect(await new KnownIndexes(agent.context, 'apt').all()).toEqual([
      `http://example.org/debian/${INDEX}`,
    ]);
  });

  test('is left untouched in a newer version', async () => {
    const agent = await newAgent();
    await new KnownIndexes(agent.context, 'apt').add('http://example.org/a');
    const path = join(agent.dataDir, 'sources/apt.cbor');
    writeFileSync(path, encodeCbor({ version: 2 }));
    await new KnownIndexes(agent.context, 'apt').add('http://example.org/b');
    expect(readFileSync(path)).toEqual(encodeCbor({ version: 2 }));
    expect(agent.lines.join('\n')).toContain('was written by a newer mashcache');
  });
});
