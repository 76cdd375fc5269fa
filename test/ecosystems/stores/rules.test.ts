// What Nix, OSTree, Homebrew, opkg and Arduino need beyond the contract.
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { sampleBytes, sha256, staticFile } from '../../support/origin.ts';
import { FAULTS } from '../contract/service.ts';
import { withSharedAgent } from '../shared-agent.ts';
import { expectRefused, pathOf } from '../support.ts';
import { boardIndex, narinfo, nixBase32, opkgList, ostreeObject } from './samples.ts';

const { get, send, newOrigin } = withSharedAgent();
const file = (content, headers = {}) => staticFile(Buffer.from(content), headers);
const NARINFO = `/${'a'.repeat(32)}.narinfo`;

test.each([
  ['nix', (bytes) => `/nar/${nixBase32(sha256(bytes))}.nar.zst`],
  ['nix', (bytes) => `/nar/${sha256(bytes)}.nar.xz`],
  ['ostree', (bytes) => ostreeObject(sha256(bytes), 'dirtree')],
  ['brew', (bytes) => `/v2/homebrew/core/app/blobs/sha256:${sha256(bytes)}`],
  ['opkg', () => '/app_1_all.ipk'],
])('%s: bytes that fail their digest are refused, and not kept', async (route, pathFor) => {
  const bytes = sampleBytes(3000, `${route} ${pathFor}`);
  const path = pathFor(bytes);
  const list = file(gzipSync(opkgList(path.slice(1), bytes)));
  const origin = await newOrigin({
    '/Packages.gz': list,
    [path]: file(sampleBytes(3000, 'wrong')),
  });
  await get(`/${route}/${origin.host}/Packages.gz`);
  await expectRefused(get(`/${route}/${origin.host}${path}`));
  origin.routes[path] = file(bytes);
  expect((await get(`/${route}/${origin.host}${path}`)).body).toEqual(bytes);
});

test.each([
  ['another FileHash', nixBase32(sha256('compressed'))],
  ['no FileHash', undefined],
])('nix: with %s, the name of an archive is not taken for its digest', async (_, fileHash) => {
  const bytes = sampleBytes(3000, 'compressed anew');
  const url = `nar/${nixBase32(sha256('unpacked'))}.nar.zst`;
  const origin = await newOrigin({
    [NARINFO]: file(narinfo(url, fileHash)),
    [`/${url}`]: file(bytes),
  });
  const served = (await get(`/nix/${origin.host}${NARINFO}`)).text();
  const link = /^URL: (.*)/m.exec(served)[1];
  expect(served).toBe(narinfo(link, fileHash));
  expect((await get(`/nix/${origin.host}/${link}`)).body).toEqual(bytes);
  expect(origin.requests.at(-1).url).toBe(`/${url}`);
});

test('nix: an upload is told what the origin lacks, and replaces what was held', async () => {
  const origin = await newOrigin({ [NARINFO]: file(narinfo('nar/old.nar')) });
  const target = `/nix/${origin.host}${NARINFO}`;
  await get(target);
  origin.routes[NARINFO] = async (request, response) => {
    if (request.method !== 'PUT') return response.writeHead(404).end();
    origin.routes[NARINFO] = file(Buffer.concat(await request.toArray()));
    response.end();
  };
  expect((await send('HEAD', target)).status).toBe(404);
  await send('PUT', target, {}, narinfo('nar/new.nar'));
  expect((await get(target)).text()).toBe(narinfo('nar/new.nar'));
});

test.each([
  ['ostree', 'summary.sig', 'summary'],
  ['ostree', 'summary.idx', 'summary.idx.sig'],
  ['opkg', 'Packages.gz', 'Packages.sig'],
])('%s: a new %s brings its %s, so that an outage finds a pair', async (route, asked, other) => {
  const origin = await newOrigin();
  const fetch = async (name) => (await get(`/${route}/${origin.host}/${name}`)).body;
  for (const [edition, names] of [[asked, other], [asked], [asked]].entries()) {
    for (const name of [asked, other])
      origin.routes[`/${name}`] = file(sampleBytes(100, name + Math.min(edition, 1)));
    for (const name of names) await fetch(name);
  }
  expect(origin.count(`/${other}`), 'once for each change').toBe(2);
  await origin.stop();
  for (const name of [asked, other])
    expect(await fetch(name)).toEqual(sampleBytes(100, `${name}1`));
});

test("brew: its anonymous token is no login, and the agent gets the registry's own", async () => {
  const bytes = sampleBytes(3000, 'bottle');
  const path = `/v2/homebrew/core/app/blobs/sha256:${sha256(bytes)}`;
  const origin = await newOrigin({ '/token': file('{"token":"anyone"}') });
  const challenge = { 'www-authenticate': `Bearer realm="${origin.url}/token"` };
  origin.routes[path] = (request, response) =>
    request.headers.authorization === 'Bearer anyone'
      ? file(bytes)(request, response)
      : response.writeHead(401, challenge).end();
  const withToken = await get(`/brew/${origin.host}${path}`, { authorization: 'Bearer QQ==' });
  expect(withToken.body).toEqual(bytes);
  await origin.stop();
  expect((await get(`/brew/${origin.host}${path}`)).body).toEqual(bytes);
});

test.each(['://', ':/'])(
  'brew: a URL embedded with %s is fetched from its own host',
  async (mark) => {
    const [registry, origin] = [
      await newOrigin(),
      await newOrigin({ '/app.dmg': file('\0image') }),
    ];
    const target = `/brew/${registry.host}/http${mark}${origin.host}/app.dmg?arch=arm`;
    expect((await get(target, { authorization: 'Bearer own' })).text()).toBe('\0image');
    expect([registry.requests, origin.requests[0].url]).toEqual([[], '/app.dmg?arch=arm']);
    await get(`${target}-other`, { authorization: 'Bearer own' });
    expect(origin.requests.filter(({ headers }) => headers.authorization)).toEqual([]);
    origin.routes['/app.dmg'] = FAULTS.offline;
    expect((await get(target)).text()).toBe('\0image');
  },
);

test('brew: the signed index crosses the uplink in gzip, and reaches any client unchanged', async () => {
  const index = '{ "payload": "[{\\"url\\": \\"https://example.org/a\\"}]", "signatures": [] }';
  const encoded = file(gzipSync(index), { 'content-encoding': 'gzip', vary: 'Accept-Encoding' });
  const origin = await newOrigin({ '/api/formula.jws.json': encoded });
  const target = `/brew/${origin.host}/api/formula.jws.json`;
  expect((await get(target)).text()).toBe(index);
  expect(`${gunzipSync((await get(target, { 'accept-encoding': 'br, gzip' })).body)}`).toBe(index);
  expect(origin.requests.map(({ headers }) => headers['accept-encoding'])).toEqual([
    'gzip',
    'gzip',
  ]);
});

test('arduino: only archives are relinked, each with its checksum', async () => {
  const bytes = sampleBytes(3000, 'core');
  const files = await newOrigin({ '/core.zip': file(sampleBytes(3000, 'wrong')) });
  const index = JSON.stringify(boardIndex(`${files.url}/core.zip`, bytes), null, 2);
  const origin = await newOrigin({ '*': file(index, { 'content-type': 'text/plain' }) });
  const target = `/arduino/${origin.host}/package_app_index.json`;
  const served = JSON.parse((await get(target)).text());
  const { url } = served.packages[0].platforms[0];
  expect(served).toEqual(boardIndex(url, bytes));
  expect(pathOf(url)).toBe(`/arduino/sha256-${sha256(bytes)}/${files.host}/core.zip`);
  await expectRefused(get(pathOf(url)));
  expect((await get(`${target}.sig`)).status).toBe(404);
});
