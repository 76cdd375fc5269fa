// What the contract cannot say of all ecosystems alike.
import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { judgePortals } from '../../src/cli/doctor/portal-check.ts';
import { call } from '../support/admin.ts';
import { aptFiles, routesOf } from '../support/apt-repository.ts';
import { sampleBytes, sha256, staticFile } from '../support/origin.ts';
import { HUB_COMMIT, jsonFile, publishNpm, publishWeights } from '../support/registries.ts';
import { FAULTS, LOGIN, PORTAL_PAGE, portal } from './contract/service.ts';
import { withSharedAgent } from './shared-agent.ts';
import { pathOf } from './support.ts';

const MiB = 2 ** 20;
const MANIFEST = 'application/vnd.oci.image.manifest.v1+json';
const shared = withSharedAgent();
const { get, send, newOrigin } = shared;
const file = (content, headers = {}) => staticFile(Buffer.from(content), headers);
const redirect = (location) => (_, response) => response.writeHead(302, { location }).end();
const purge = (url) => call(shared.agent, 'purge', { urls: [url], prefix: true });

async function inTurn(mirrors) {
  let turn = 0;
  return newOrigin({
    '*': (request, response) =>
      redirect(mirrors[turn++ % mirrors.length].url + request.url)(request, response),
  });
}

describe('a page', () => {
  test('that was stored unchecked is replaced, though the origin would say 304 to its date', async () => {
    const origin = await newOrigin({ '*': portal });
    await get(`/http/${origin.host}/core.db`, { 'user-agent': 'unknown' });
    origin.routes['*'] = ({ headers }, response) =>
      headers['if-modified-since'] ? response.writeHead(304).end() : response.end('database');
    expect((await get(`/pacman/${origin.host}/core.db`)).text()).toBe('database');
  });

  test('is named by doctor', async () => {
    const gate = await newOrigin({ '*': portal });
    const origin = await newOrigin({ '*': redirect(`${gate.url}/sign-in`) });
    expect((await get(`/npm/${origin.host}/app`)).text()).toContain('portal');
    const [{ found }] = judgePortals(await call(shared.agent, 'origin.portals'));
    expect(found).toContain(`portal or filter at ${gate.host}`);
    expect(found).toContain(`from ${origin.host}`);
  });

  test('reaches a browser but no device, and is not kept for either', async () => {
    const origin = await newOrigin({ '*': portal });
    const target = `/http/${origin.host}/app.bin`;
    expect((await get(target, { accept: 'text/html' })).text()).toBe(PORTAL_PAGE);
    expect((await get(target)).status).toBe(502);
    origin.routes['*'] = file('image');
    expect((await get(target)).text()).toBe('image');
  });

  test("is a folder's listing, if a folder was asked for", async () => {
    const origin = await newOrigin({ '*': portal });
    expect((await get(`/apk/${origin.host}/main/`)).text()).toBe(PORTAL_PAGE);
  });

  test.each([
    ['zip', '', { 'content-type': 'text/html', refresh: '0; url=/sign-in' }],
    ['mod', 'Blocked by policy.', { 'content-type': 'text/plain' }],
  ])('without markup is not kept as a .%s', async (ending, body, headers) => {
    const origin = await newOrigin({
      '*': (_, response) => response.writeHead(200, headers).end(body),
    });
    const target = `/go/${origin.host}/app/@v/v1.0.0.${ending}`;
    await get(target);
    origin.routes['*'] = file('module app');
    expect((await get(target)).text()).toBe('module app');
  });

  test('is a file like any other if it matches its digest', async () => {
    const origin = await newOrigin({ '*': portal });
    const blob = `/v2/app/blobs/sha256:${sha256(PORTAL_PAGE)}?ns=${origin.host}`;
    expect((await get(blob)).text()).toBe(PORTAL_PAGE);
  });
});

describe('an outage', () => {
  test('of the token service, or a limit met by another Accept list, serves the held tag', async () => {
    const manifest = file('{}', { 'content-type': MANIFEST });
    const registry = await newOrigin({ '*': manifest });
    const pull = (accept) => get(`/v2/app/manifests/1?ns=${registry.host}`, { accept });
    await pull(MANIFEST);
    const challenge = { 'www-authenticate': `Bearer realm="${registry.url}/token"` };
    registry.routes['*'] = (_, response) => response.writeHead(401, challenge).end();
    registry.routes['/token'] = (_, response) => response.writeHead(503).end();
    expect((await pull(MANIFEST)).text()).toBe('{}');
    registry.routes['/token'] = FAULTS['block page'];
    expect((await pull(MANIFEST)).text()).toBe('{}');
    registry.routes['*'] = FAULTS[429];
    expect((await pull(`text/plain, ${MANIFEST}`)).text()).toBe('{}');
  });

  test("of a registry's pulls leaves its blobs, its HEADs and other logins alone", async () => {
    const registry = await newOrigin({
      '*': (request, response) => {
        const isPull = request.method === 'GET' && request.url.includes('/manifests/');
        (isPull && !request.headers.authorization ? FAULTS[429] : file('{}'))(request, response);
      },
    });
    const at = (path) => `/v2/app/${path}?ns=${registry.host}`;
    for (const tag of [1, 2, 3]) expect((await get(at(`manifests/${tag}`))).status).toBe(429);
    expect(registry.requests).toHaveLength(1);
    expect((await send('HEAD', at('manifests/1'))).status).toBe(200);
    expect((await get(at(`blobs/sha256:${sha256('{}')}`))).status).toBe(200);
    expect((await get(at('manifests/1'), { authorization: LOGIN })).status).toBe(200);
  });

  test('by silence fails what cannot be cached long before the timeout', async () => {
    const origin = await newOrigin({ '*': jsonFile({}) });
    await get(`/npm/${origin.host}/app`);
    origin.routes['*'] = () => {};
    expect((await get(`/npm/${origin.host}/app`)).status).toBe(200);
    const audit = await send('POST', `/npm/${origin.host}/-/npm/v1/security/advisories/bulk`);
    expect([audit.status, audit.text()]).toEqual([504, expect.stringContaining('nothing for 4')]);
  });
});

describe('what the origin is asked', () => {
  test('HEAD and GET of a file of several segments are one request', async () => {
    const bytes = sampleBytes(17 * MiB, 'head');
    const origin = await newOrigin({ '*': staticFile(bytes) });
    await send('HEAD', `${origin.url}/disk.iso`);
    expect(sha256((await get(`${origin.url}/disk.iso`)).body)).toBe(sha256(bytes));
    expect(origin.requests).toHaveLength(1);
  });

  test('a resumed file stays with one mirror', async () => {
    const bytes = sampleBytes(17 * MiB, 'resumed');
    const mirrors = await Promise.all(
      ['"a"', '"b"'].map((etag) => newOrigin({ '*': staticFile(bytes, { etag }) })),
    );
    const { host } = await inTurn(mirrors);
    const rest = await get(`/dnf/${host}/app-1-1.noarch.rpm`, { range: 'bytes=10-' });
    expect(sha256(rest.body)).toBe(sha256(bytes.subarray(10)));
    expect(mirrors[1].requests).toEqual([]);
  });

  test('clients that update together get the suite of one mirror, though it lags', async () => {
    const suites = ['old', 'new'].map((age) => aptFiles({ 'pool/a_1_all.deb': Buffer.from(age) }));
    const { url } = await inTurn(await Promise.all(suites.map((s) => newOrigin(routesOf(s)))));
    for (const path of Object.keys(suites[0]).reverse()) {
      for (const _ of ['one client', 'another'])
        expect((await get(`${url}/debian/${path}`)).body).toEqual(suites[0][path]);
    }
  });

  test('a tag is fetched once, then checked by HEAD; a purge leaves no copy of it', async () => {
    const digest = `sha256:${sha256('{"a":1}')}`;
    const headers = { 'content-type': MANIFEST, 'docker-content-digest': digest };
    const registry = await newOrigin({ '*': file('{"a":1}', headers) });
    const pull = (name) =>
      get(`/v2/app/manifests/${name}?ns=${registry.host}`, { accept: MANIFEST });
    for (const name of ['1', digest, '1']) expect((await pull(name)).text()).toBe('{"a":1}');
    expect(registry.requests.map(({ method }) => method)).toEqual(['GET', 'HEAD']);
    const other = { accept: `${MANIFEST}, */*` };
    const check = await send('HEAD', `/v2/app/manifests/1?ns=${registry.host}`, other);
    expect(check.headers['docker-content-digest']).toBe(digest);
    expect(registry.requests.map(({ method }) => method)).toEqual(['GET', 'HEAD', 'HEAD']);
    await purge(`${registry.url}/v2/`);
    registry.routes['*'] = FAULTS.offline;
    for (const name of ['1', digest]) expect((await pull(name)).status).toBe(502);
  });

  test("Go's checksum database is served through a proxy that lacks it", async () => {
    const database = await newOrigin({ '/latest': file('tree'), '/lookup/app@v1': file('sums') });
    const proxy = await newOrigin();
    const base = `/go/${proxy.host}/sumdb/${database.host}`;
    for (const _ of ['online', 'offline']) {
      expect((await get(`${base}/supported`)).status).toBe(200);
      expect((await get(`${base}/lookup/app@v1`)).text()).toBe('sums');
      proxy.routes['*'] = database.routes['/latest'] = FAULTS.offline;
      database.routes['/lookup/app@v1'] = FAULTS.offline;
    }
  });
});

describe("a URL's own headers", () => {
  test('are asked for when its bytes are shared, or as soon as the origin is back', async () => {
    const hex = sha256('shared bytes');
    const serving = (name) => file('shared bytes', { 'x-mirror': name });
    const [one, two] = await Promise.all([newOrigin({ '*': serving('one') }), newOrigin()]);
    const mirrorOf = async ({ url }) => {
      const response = await get(`${url}/dists/a/by-hash/SHA256/${hex}`);
      expect(response.text()).toBe('shared bytes');
      return response.headers['x-mirror'];
    };
    two.routes['*'] = FAULTS.offline;
    expect([await mirrorOf(one), await mirrorOf(two)]).toEqual(['one', undefined]);
    two.routes['*'] = serving('two');
    expect([await mirrorOf(two), await mirrorOf(two)]).toEqual(['two', 'two']);
    expect(two.requests.map(({ method }) => method)).toEqual(['HEAD', 'HEAD']);
  });

  test("name a model's file under its commit, and under its repository's old name", async () => {
    const [hub, cdn] = await Promise.all([newOrigin(), newOrigin()]);
    publishWeights(hub, cdn, 'w.bin', Buffer.from('own headers'));
    hub.routes['/old/name/resolve/main/w.bin'] = redirect('/org/model/resolve/main/w.bin');
    await get(`/hf/${hub.host}/org/model/resolve/main/w.bin`);
    for (const revision of [`org/model/resolve/${HUB_COMMIT}`, 'old/name/resolve/main']) {
      expect((await send('HEAD', `/hf/${hub.host}/${revision}/w.bin`)).headers).toMatchObject({
        'x-repo-commit': HUB_COMMIT,
        'x-linked-etag': `"${sha256('own headers')}"`,
      });
    }
    expect(cdn.requests.filter(({ method }) => method === 'GET')).toHaveLength(1);
  });
});

test('the secret mirror that a login is sent to opens nothing to others', async () => {
  const files = aptFiles({ 'pool/a_1_all.deb': Buffer.from('secret package') });
  const mirror = await newOrigin(routesOf(files, '/secret'));
  const origin = await newOrigin({
    '*': (request, response) =>
      request.headers.authorization === LOGIN
        ? redirect(`${mirror.url}/secret${request.url}`)(request, response)
        : response.writeHead(401).end(),
  });
  for (const path of Object.keys(files).reverse()) {
    expect((await get(`${origin.url}/${path}`, { authorization: LOGIN })).body).toEqual(
      files[path],
    );
    expect((await get(`${origin.url}/${path}`)).status).toBe(401);
  }
});

test('a link that is turned back to an older file is not taken for unchanged', async () => {
  const dated =
    (content, date) =>
    ({ headers }, response) =>
      Date.parse(headers['if-modified-since']) >= Date.parse(date)
        ? response.writeHead(304).end()
        : response.writeHead(200, { 'last-modified': date }).end(content);
  const origin = await newOrigin({
    '/new': dated('new', 'Tue, 06 Jan 2015 10:00:00 GMT'),
    '/old': dated('old', 'Mon, 05 Jan 2015 10:00:00 GMT'),
  });
  for (const name of ['new', 'old']) {
    origin.routes['/latest.zip'] = redirect(`/${name}?sig=1`);
    expect((await get(`${origin.url}/latest.zip`)).text()).toBe(name);
  }
});

test("a release's program with no ending is found offline, through `latest`", async () => {
  const [latest, versioned] = ['/releases/latest/download/tool', '/releases/download/v1/tool'];
  const origin = await newOrigin({
    [latest]: redirect(versioned),
    [versioned]: redirect('/store?sig=1'),
  });
  origin.routes['/store'] = file('program');
  for (const _ of ['online', 'offline']) {
    const { location } = (await get(`/http/${origin.host}${latest}`)).headers;
    expect((await get(location)).text()).toBe('program');
    origin.routes[latest] = origin.routes[versioned] = FAULTS.offline;
  }
});

test("a download's redirect that sets a cookie for its next step is the client's to follow", async () => {
  const headers = { location: '/app.zip?step=2', 'set-cookie': 'ticket=1' };
  const origin = await newOrigin({
    '*': ({ url }, response) => response.writeHead(url.includes('?') ? 403 : 302, headers).end(),
  });
  const answer = await get(`${origin.url}/app.zip`);
  expect([answer.status, answer.headers['set-cookie']]).toEqual([302, ['ticket=1']]);
});

test('a download that differs for each login is not shared', async () => {
  const origin = await newOrigin({
    '*': (request, response) => file(`for ${request.headers.authorization}`)(request, response),
  });
  for (const headers of [{}, { authorization: LOGIN }, {}])
    expect((await get(`${origin.url}/own.zip`, headers)).text()).toBe(
      `for ${headers.authorization}`,
    );
});

test.each([
  ['encoded', gzipSync],
  ['only labelled', (bytes) => bytes],
])('a tarball that is always sent %s as gzip matches its digest', async (name, encode) => {
  const registry = await newOrigin();
  const tarball = gzipSync(name);
  publishNpm(registry, 'app', { '1.0.0': tarball });
  registry.routes['/app/-/app-1.0.0.tgz'] = file(encode(tarball), { 'content-encoding': 'gzip' });
  await get(`/npm/${registry.host}/app`);
  expect((await get(`/npm/${registry.host}/app/-/app-1.0.0.tgz`)).body).toEqual(tarball);
});

test('a wheel that is uploaded again is told by its MD5', async () => {
  const index = await newOrigin();
  for (const content of ['first', 'second']) {
    const md5 = createHash('md5').update(content).digest('hex');
    const html = { 'content-type': 'text/html' };
    index.routes['/simple/app/'] = file(`<a href="/app-1.whl#md5=${md5}">app</a>`, html);
    index.routes['/app-1.whl'] = file(content);
    const [, link] = /href="(.*?)"/.exec((await get(`/pypi/${index.host}/simple/app/`)).text());
    expect((await get(pathOf(link))).text()).toBe(content);
  }
});

test.each([
  ['npm', '/app', (name) => jsonFile({ readme: 'x'.repeat(50_000), dist: { tarball: name } })],
  [
    'pypi',
    '/simple/app/',
    (name) => file(`<a href="${name}">a</a>${' '.repeat(50_000)}`, { 'content-type': 'text/html' }),
  ],
])(
  'a large %s document is rewritten once for each version and address',
  async (route, path, page) => {
    const origin = await newOrigin();
    const read = (host) => get(`/${route}/${origin.host}${path}`, { host });
    const items = async () => (await shared.agent.status()).store.items;
    const before = await items();
    for (const name of ['/app-1.tgz', '/app-2.tgz']) {
      origin.routes[path] = page(name);
      for (const host of ['a.example.org', 'b.example.org']) {
        const [made, kept] = [await read(host), await read(host)];
        expect(made.text()).toContain(`http://${host}/${route}/${origin.host}${name}`);
        expect(kept.body).toEqual(made.body);
        // What is rewritten on its way has no known length.
        expect(Number(kept.headers['content-length'])).toBe(made.body.length);
      }
      expect(await items()).toBe(before + 3);
    }
    await purge(origin.url + path);
    expect(await items()).toBe(before);
  },
);
