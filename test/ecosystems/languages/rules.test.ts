// What the contract leaves out: each ecosystem's digests and traps.
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import {
  cargoIndex,
  compactFile,
  condaFiles,
  cranFiles,
  crateLink,
  gemFiles,
  mavenFiles,
  routesFor,
} from '../../support/languages.ts';
import { sampleBytes, sha256, staticFile } from '../../support/origin.ts';
import { withSharedAgent } from '../shared-agent.ts';
import { expectRefused, pathOf } from '../support.ts';

const shared = withSharedAgent();
const serving = (files) => shared.newOrigin(routesFor(files));
const GZIP = { 'accept-encoding': 'gzip' };
const WRONG = staticFile(sampleBytes(3000, 'wrong'));

test.each([
  ['maven', (bytes) => mavenFiles(bytes, '1.0'), /app-1.0.jar$/],
  ['rubygems', (bytes) => gemFiles(bytes, '1.0-x86_64-linux', 'log-4-app'), /gem$/],
  ['conda', (bytes) => condaFiles(bytes, '1.0'), /conda$/],
  ['cran', (bytes) => cranFiles(bytes, '1.0-2'), /tar.gz$/],
])(
  '%s: a package that fails its digest is refused, and the right one then served',
  async (route, filesOf, name) => {
    const bytes = sampleBytes(3000, route);
    const origin = await serving(filesOf(bytes));
    const get = (path) => shared.get(`/${route}/${origin.host}${path}`);
    const paths = Object.keys(origin.routes);
    const path = paths.find((each) => name.test(each));
    const right = origin.routes[path];
    for (const index of paths.filter((each) => each !== path)) await get(index);
    origin.routes[path] = WRONG;
    await expectRefused(get(path));
    origin.routes[path] = right;
    expect(sha256((await get(path)).body)).toBe(sha256(bytes));
  },
);

test.each(['cargo', 'maven', 'rubygems', 'conda', 'cran'])(
  '%s: a write passes untouched',
  async (route) => {
    const origin = await shared.newOrigin({
      '*': async (request, response) =>
        response.writeHead(201).end(Buffer.concat(await request.toArray())),
    });
    const body = JSON.stringify({ url: `${shared.agent.url}/${route}/${origin.host}/app` });
    const path = '/api/v1/app/1.0/app-1.0.jar';
    const answer = await shared.send(
      'PUT',
      `/${route}/${origin.host}${path}`,
      { authorization: 'token' },
      body,
    );
    expect([answer.status, answer.text()]).toEqual([201, body]);
    expect(origin.requests).toMatchObject([
      { method: 'PUT', path, headers: { authorization: 'token' } },
    ]);
  },
);

describe('cargo', () => {
  async function configOf(config, headers = {}) {
    const origin = await serving({ '/index/config.json': JSON.stringify(config) });
    return JSON.parse(
      (await shared.get(`/cargo/${origin.host}/index/config.json`, headers)).text(),
    );
  }

  test('`dl` keeps its markers and gains the digest, and `api` stays', async () => {
    const dl = 'https://example.org/{lowerprefix}/{crate}-{version}.crate?sum={sha256-checksum}';
    expect(await configOf({ dl, api: 'https://example.org' })).toEqual({
      dl: dl.replace('https://', `${shared.agent.url}/cargo/sha256-{sha256-checksum}/`),
      api: 'https://example.org',
    });
  });

  test('a token is led to another host only where Cargo would send it there anyway', async () => {
    const [dl, login] = ['https://example.org/crates', { authorization: 'token' }];
    expect((await configOf({ dl }, login)).dl).toMatch(/^https:\/\/example.org/);
    expect((await configOf({ dl, 'auth-required': true }, login)).dl).toContain(shared.agent.url);
  });

  test('a crate that fails the digest in its link is refused', async () => {
    const origin = await shared.newOrigin({ '*': WRONG });
    const { dl } = await configOf({ dl: origin.url });
    await expectRefused(
      shared.get(pathOf(crateLink(dl, JSON.parse(cargoIndex('app', '1.0.0', 'crate'))))),
    );
  });

  test('an index crosses the uplink in gzip, and is one copy for clients with and without', async () => {
    const index = cargoIndex('demo', '1.0.0', 'crate');
    const headers = { 'content-encoding': 'gzip', vary: 'Accept-Encoding' };
    const origin = await serving({ '/de/mo/demo': { body: gzipSync(index), headers } });
    const target = `/cargo/${origin.host}/de/mo/demo`;
    expect((await shared.get(target)).text()).toBe(index);
    expect(origin.requests[0].headers).toMatchObject(GZIP);
    origin.routes['/de/mo/demo'] = (request) => request.socket.destroy();
    expect((await shared.get(target, { 'accept-encoding': 'deflate, gzip' })).body).toEqual(
      gzipSync(index),
    );
  });
});

describe('maven', () => {
  test('a release costs one request for each file, whatever `no-cache` says; a snapshot is checked', async () => {
    const snapshot = '/maven2/org/example/app/2.0-SNAPSHOT/app-2.0-SNAPSHOT.jar';
    const origin = await serving({ ...mavenFiles(sampleBytes(99), '1.0'), [snapshot]: 'snapshot' });
    const jar = '/maven2/org/example/app/1.0/app-1.0.jar';
    for (const path of [jar, `${jar}.sha1`, snapshot, jar, `${jar}.sha1`, snapshot])
      await shared.get(`/maven/${origin.host}${path}`, {
        'cache-control': 'no-cache',
        pragma: 'no-cache',
      });
    expect(origin.requests.map(({ path }) => path)).toEqual([
      `${jar}.sha1`,
      jar,
      snapshot,
      snapshot,
    ]);
  });

  test('a checksum that is mended lets its file in', async () => {
    const origin = await serving(mavenFiles(Buffer.from('mended'), '1.0'));
    const jar = '/maven2/org/example/app/1.0/app-1.0.jar';
    const right = origin.routes[`${jar}.sha1`];
    origin.routes[`${jar}.sha1`] = staticFile(Buffer.from(`${'0'.repeat(40)}  app-1.0.jar\n`));
    await expectRefused(shared.get(`/maven/${origin.host}${jar}`));
    origin.routes[`${jar}.sha1`] = right;
    expect((await shared.get(`/maven/${origin.host}${jar}`)).text()).toBe('mended');
  });
});

describe('rubygems', () => {
  const list = `created_at: 2024-04-01T00:00:05Z\n---\n${'app 1.0.0 0\n'.repeat(100_000)}`;
  const rest = (text) => ({
    range: `bytes=${text.length - 1}-`,
    'if-none-match': compactFile(text).headers.etag,
  });

  test('only the new end of a long list crosses the uplink, and an outage does not undo it', async () => {
    const origin = await serving({ '/versions': compactFile(list) });
    const target = `/rubygems/${origin.host}/versions`;
    await shared.get(target);
    const longer = `${list}new 1.0.0 0\n`;
    Object.assign(origin.routes, routesFor({ '/versions': compactFile(longer) }));
    const before = origin.bytesSent();
    const end = await shared.get(target, rest(list));
    expect([end.status, end.text(), end.headers.etag]).toEqual([
      206,
      '\nnew 1.0.0 0\n',
      compactFile(longer).headers.etag,
    ]);
    expect((await shared.send('HEAD', target)).status).toBe(200);
    expect(origin.bytesSent() - before).toBeLessThan(1000);
    origin.routes['/versions'] = (request) => request.socket.destroy();
    expect((await shared.get(target, rest(longer))).status).toBe(304);
    expect((await shared.get(target, rest(list.slice(0, -12)))).text()).toBe('\napp 1.0.0 0\n');
  });

  test('a list that is unzipped for its client keeps the MD5 that Bundler checks', async () => {
    const { etag } = compactFile('---\n').headers;
    const origin = await serving({
      '/info/app': { body: gzipSync('---\n'), headers: { etag, 'content-encoding': 'gzip' } },
    });
    const answer = await shared.get(`/rubygems/${origin.host}/info/app`, { range: 'bytes=1-' });
    expect([answer.status, answer.text(), answer.headers.etag]).toEqual([
      200,
      '---\n',
      `W/${etag}`,
    ]);
  });
});

test('conda: a shard is checked against its name, and never asked for again', async () => {
  const shard = sampleBytes(99, 'shard');
  const path = `/forge/noarch/shards/${sha256(shard)}.msgpack.zst`;
  const origin = await shared.newOrigin({ [path]: WRONG });
  await expectRefused(shared.get(`/conda/${origin.host}${path}`));
  origin.routes[path] = staticFile(shard, { 'cache-control': 'no-cache' });
  await shared.get(`/conda/${origin.host}${path}`);
  const asked = origin.requests.length;
  expect((await shared.get(origin.url + path)).body).toEqual(shard);
  expect(origin.requests.length).toBe(asked);
});

test('cran: each R gets its own build from a repository that goes by the user agent', async () => {
  const origin = await shared.newOrigin({
    '*': (request, response) => response.end(request.headers['user-agent']),
  });
  for (const version of ['4.2.2', '4.4.0']) {
    const client = `R/${version} R (${version} x86_64-pc-linux-gnu x86_64 linux-gnu)`;
    const target = `/cran/${origin.host}/cran/__linux__/bookworm/latest/src/contrib/app_1.0.tar.gz`;
    expect((await shared.get(target, { 'user-agent': client })).text()).toBe(client);
  }
});
