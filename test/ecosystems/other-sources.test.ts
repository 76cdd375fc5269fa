import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { sha256, staticFile } from '../support/origin.ts';
import { pacmanDatabase, primaryXml, repomdXml } from './samples.ts';
import { expectRefused, newAgent, newOrigin } from './support.ts';

const file = (content, headers = {}) => staticFile(Buffer.from(content), headers);

describe('pacman', () => {
  const DATABASE = '/core/os/x86_64/core.db';

  test('a database and its signature are refreshed together', async () => {
    const [origin, agent] = await Promise.all([newOrigin(), newAgent()]);
    for (const version of ['1', '2']) {
      for (const path of [DATABASE, `${DATABASE}.sig`]) origin.routes[path] = file(path + version);
      for (const path of [DATABASE, `${DATABASE}.sig`])
        expect((await agent.get(origin.url + path)).text()).toBe(path + version);
    }
  });

  test('offline, a new database is never paired with the old signature', async () => {
    const origin = await newOrigin({ [DATABASE]: file('old'), [`${DATABASE}.sig`]: file('old') });
    const agent = await newAgent();
    for (const path of [DATABASE, `${DATABASE}.sig`]) await agent.get(origin.url + path);
    origin.routes[DATABASE] = file('new');
    await agent.get(origin.url + DATABASE);
    await origin.stop();
    expect((await agent.get(origin.url + DATABASE)).text()).toBe('new');
    await expectRefused(agent.get(`${origin.url}${DATABASE}.sig`));
  });

  test('a missing signature is passed on after one request', async () => {
    const [origin, agent] = await Promise.all([newOrigin(), newAgent()]);
    expect((await agent.get(`/pacman/${origin.host}/x.db.sig`)).status).toBe(404);
    expect(origin.requests).toHaveLength(1);
  });

  test('a package is checked against the database', async () => {
    const name = 'app-1:1.0+r1-1-any.pkg.tar.zst';
    const path = `/core/os/x86_64/${name}`;
    const database = file(gzipSync(pacmanDatabase({ [name]: Buffer.from('good') })));
    const [origin, agent] = await Promise.all([
      newOrigin({ [DATABASE]: database, [path]: file('evil') }),
      newAgent(),
    ]);
    await agent.get(`/pacman/${origin.host}${DATABASE}`);
    await expectRefused(agent.get(`/pacman/${origin.host}${path}`));
    origin.routes[path] = file('good');
    expect((await agent.get(`/pacman/${origin.host}${path}`)).text()).toBe('good');
  });
});

test.each(['plain', 'hashed'])(
  'dnf checks from repomd.xml to a %s index to a package',
  async (naming) => {
    const rpm = 'Packages/app-1.0-1.fc40.noarch.rpm';
    const primary = gzipSync(primaryXml({ [rpm]: Buffer.from('good') }));
    const index = `repodata/${naming === 'hashed' ? `${sha256(primary)}-` : ''}primary.xml.gz`;
    const origin = await newOrigin({
      '/os/repodata/repomd.xml': file(repomdXml(index, primary)),
      '*': file('evil'),
    });
    const agent = await newAgent();
    const get = (path) => agent.get(`/dnf/${origin.host}/os/${path}`);
    await get('repodata/repomd.xml');
    for (const [path, content] of [
      [index, primary],
      [rpm, Buffer.from('good')],
    ]) {
      await expectRefused(get(path));
      origin.routes[`/os/${path}`] = file(content);
      expect((await get(path)).body).toEqual(content);
    }
  },
);

/** Whether a second request reaches an origin whose headers say the opposite. */
async function isRevalidated(agent, origin, target, expected) {
  origin.routes['*'] = file('content', { 'cache-control': expected ? 'max-age=3600' : 'no-cache' });
  const before = origin.requests.length;
  for (const _ of [1, 2]) expect((await agent.get(target)).text()).toBe('content');
  return origin.requests.length - before > 1;
}

test('Go and apk tell what can change from what cannot', async () => {
  const [origin, agent] = await Promise.all([newOrigin(), newAgent()]);
  const cases = {
    'go/example.org/!mod/@v/v1.2.3.zip': false,
    'go/example.org/mod/@v/v0.0.0-20240101000000-abcdef123456.mod': false,
    'go/sumdb/sum.example.org/tile/8/0/001': false,
    'go/example.org/mod/@v/v1.2.info': true,
    'go/example.org/mod/@v/list': true,
    'go/example.org/mod/@latest': true,
    'go/sumdb/sum.example.org/latest': true,
    'apk/v3.20/main/x86_64/app-1.0-r0.apk': false,
    'apk/v3.20/main/x86_64/APKINDEX.tar.gz': true,
  };
  for (const [path, expected] of Object.entries(cases)) {
    const target = `/${path.replace('/', `/${origin.host}/`)}`;
    expect(await isRevalidated(agent, origin, target, expected), path).toBe(expected);
  }
  await origin.stop();
  expect((await agent.get(`/go/${origin.host}/example.org/mod/@v/list`)).text()).toBe('content');
  await expectRefused(agent.get(`/go/${origin.host}/example.org/other/@v/list`));
});

test("a user's patterns override the origin and the sources", async () => {
  const sources = {
    immutable: ['/depot/*'],
    mutable: ['127.0.0.1:*/depot/latest*', '*/v1.0.0.zip'],
  };
  const [origin, agent] = await Promise.all([newOrigin(), newAgent({ sources })]);
  const cases = { '/depot/1/chunk': false, '/depot/latest.json': true, '/m/@v/v1.0.0.zip': true };
  for (const [path, expected] of Object.entries(cases)) {
    expect(await isRevalidated(agent, origin, origin.url + path, expected), path).toBe(expected);
  }
});

test('files that only look like packages are not taken as immutable', async () => {
  const origin = await newOrigin({ '*': file('content', { 'cache-control': 'no-cache' }) });
  const agent = await newAgent();
  const paths = [
    '/app.apk',
    '/app-latest.deb',
    '/app-1.0.tar.gz',
    '/app/-/app-latest.tgz',
    '/app.rpm',
    '/v2/users/blobs/1',
    `/a/resolve/${'0'.repeat(40)}/b`,
  ];
  for (const path of paths) {
    for (const _ of [1, 2]) await agent.get(origin.url + path);
    expect(origin.count(path), path).toBe(2);
  }
});
