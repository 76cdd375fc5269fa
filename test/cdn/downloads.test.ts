import { rmSync } from 'node:fs';
import { afterAll, describe, expect, test } from 'vitest';
import { callAgent } from '../../src/control/client.ts';
import { readAll, startTestGroup } from '../support/agents.ts';
import { temporaryFolder } from '../support/bundle.ts';
import { writeList } from '../support/cache-domains.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';
import { chunkPath, get, MiB, placeOf, rangeOf, send, startResolver } from './support.ts';

const SERVICES = {
  steam: ['lancache.steamcontent.com'],
  game: ['a.example.org', 'b.example.org', '*.cdn.example.org', '*.cloudfront.net'],
  other: ['other.example.org'],
  wsus: ['*.update.example.org'],
};
const STEAM = { 'user-agent': 'Valve/Steam HTTP Client 1.0' };
const BIG = sampleBytes(20 * MiB + 123, 'big');
const folder = temporaryFolder();
const [origin, resolver] = await Promise.all([startOrigin(), startResolver()]);
const domains = writeList(folder, SERVICES);
const cdn = { listen: '127.0.0.1:0', domains, resolver: resolver.address };
// Two members serve downloads. The third has no cdn key, and only lends its disk.
const group = await startTestGroup(3, (index) => (index < 2 ? { cdn } : {}));
const [first, second] = await Promise.all(group.agents.slice(0, 2).map((agent) => placeOf(agent)));

afterAll(async () => {
  await Promise.all([group.stop(), origin.stop(), resolver.stop()]);
  rmSync(folder, { recursive: true });
});

const at = (host, path) => `http://${host}:${origin.port}${path}`;
const call = (name, args) => callAgent(group.agents[0].dataDir, { name }, args);
const hostOf = (request) => request.headers.host.split(':')[0];
const redirectTo = (location) => (_request, response) =>
  response.writeHead(302, { location }).end();

function serve(path, bytes = sampleBytes(5000, path), headers = {}) {
  origin.routes[path] = staticFile(bytes, headers);
  return bytes;
}

async function expectBytes(coming, bytes, status = 200) {
  const response = await coming;
  expect([response.status, sha256(response.body)]).toEqual([status, sha256(bytes)]);
  return response;
}

const expectRange = (place, url, bytes, start, length) =>
  expectBytes(get(place, url, rangeOf(start, length)), bytes.subarray(start, start + length), 206);

async function uplinkBytesOf(work) {
  const before = origin.bytesSent();
  await work();
  return origin.bytesSent() - before;
}

describe('one copy for a service', () => {
  test('is shared by its hosts, signed queries and members, whatever the headers say', async () => {
    const paths = Array.from({ length: 12 }, (_, index) => `/shared/${index}.bin`);
    for (const path of paths) {
      const bytes = serve(path, undefined, { 'cache-control': 'private, no-store, max-age=0' });
      await expectBytes(get(first, at('a.example.org', `${path}?token=a%2Fb`)), bytes);
      await expectBytes(get(second, at('B.example.org.', `${path}?P1=2&x=3`)), bytes);
      const headers = { 'cache-control': 'no-cache' };
      const hit = await expectBytes(get(first, at('x.y.cdn.example.org', path), headers), bytes);
      expect(hit.cacheStatus).toMatch(/; hit/);
      expect(hit.headers.etag).toBeUndefined();
      expect(hit.headers['x-lancache-processed-by']).toBe('a0');
    }
    const asked = origin.requests.filter(({ path }) => paths.includes(path));
    expect(asked.map(({ url }) => url)).toEqual(paths.map((path) => `${path}?token=a%2Fb`));
  });

  test('is pooled on a member that has no cdn key', async () => {
    for (let index = 0; index < 40; index++) {
      serve(`/pooled/${index}.bin`);
      await get(first, at('a.example.org', `/pooled/${index}.bin`));
    }
    const status = await group.agents[2].status();
    expect(status.store.items).toBeGreaterThan(0);
    expect(status.cdn).toBeUndefined();
    // Nor does the next client of the agent that was asked need the others.
    for (let index = 0; index < 40; index++) {
      const { cacheStatus } = await get(first, at('a.example.org', `/pooled/${index}.bin`));
      expect(cacheStatus).toMatch(/hit; detail=(ram|disk)$/);
    }
  });

  test("covers Steam's own servers, and a manifest's request codes", async () => {
    const bytes = serve(chunkPath(1), sampleBytes(MiB + 64));
    for (const host of ['cache5-sto2.steamcontent.com', 'steampipe.akamaized.net'])
      await expectBytes(get(second, at(host, chunkPath(1)), STEAM), bytes);
    const manifest = serve('/depot/7/manifest/9/5/111');
    for (const code of [111, 222])
      await expectBytes(
        get(first, at('lancache.steamcontent.com', `/depot/7/manifest/9/5/${code}`)),
        manifest,
      );
    expect(origin.count(chunkPath(1))).toBe(1);
  });

  test('costs a crowd one fetch', async () => {
    const bytes = serve('/crowd.pak', BIG);
    const cost = await uplinkBytesOf(() =>
      Promise.all(
        [first, second, first, second].map((place, index) =>
          expectBytes(get(place, at(`${index}.cdn.example.org`, '/crowd.pak')), bytes),
        ),
      ),
    );
    expect(cost / bytes.length).toBeLessThan(1.01);
    await expectRange(second, at('a.example.org', '/crowd.pak'), bytes, 8 * MiB - 5, MiB);
    expect(origin.count('/crowd.pak')).toBe(1);
  });

  test('is served while the origin fails, and fetched anew for nocache', async () => {
    const old = serve('/again.bin');
    const url = at('a.example.org', '/again.bin');
    await get(first, url);
    origin.routes['/again.bin'] = (_request, response) => response.writeHead(503).end();
    await expectBytes(get(first, `${url}?nocache=1`), old);
    const mended = serve('/again.bin', sampleBytes(5000, 'mended'));
    await expectBytes(get(first, url), old);
    await expectBytes(get(first, `${url}?nocache=1`), mended);
    await until(async () => (await get(second, url)).body.equals(mended));
  });
});

describe('no client plants bytes', () => {
  const good = sampleBytes(3000, 'good');
  const evil = sampleBytes(3000, 'evil');
  const either = (path, isEvil) => {
    origin.routes[path] = (request, response) =>
      staticFile(isEvil(request) ? evil : good)(request, response);
  };

  test.each([
    'evil.example.net',
    'cdn.example.org',
    'evilcdn.example.org',
    'a.example.org.example.net',
    'evil.akamaized.net',
    'steamcontent.com.example.net',
    '127.0.0.1',
  ])('%s is not fetched, whatever the user agent', async (host) => {
    const answers = await Promise.all([
      get(first, at(host, chunkPath(2)), STEAM),
      get(first, at('a.example.org', `${chunkPath(2)}?cacheHostOrigin=${host}:${origin.port}`)),
    ]);
    expect(answers.map(({ status }) => status)).toEqual([403, 403]);
    expect(answers[0].text()).toContain('cdn.domains');
    expect(origin.count(chunkPath(2))).toBe(0);
    expect(resolver.asked).not.toContain(host);
  });

  test.each([
    ['another service', at.bind(null, 'other.example.org'), '', {}],
    ['a name on a shared CDN', at.bind(null, 'evil.cloudfront.net'), '', {}],
    ['a query that chooses', at.bind(null, 'a.example.org'), '?token=1&version%49d=evil', {}],
    ['a login', at.bind(null, 'a.example.org'), '', { authorization: 'Bearer evil' }],
    ['a cookie', at.bind(null, 'a.example.org'), '', { cookie: 'evil=1' }],
  ])('%s has a copy of its own', async (name, urlOf, query, headers) => {
    const path = `/planted/${name.replaceAll(' ', '-')}.bin`;
    either(path, (request) => /evil|other\./.test(request.url + request.rawHeaders));
    await expectBytes(get(first, urlOf(path + query), headers), evil);
    await expectBytes(get(first, at('b.example.org', path)), good);
  });

  test('headers do not reach the origin of a shared copy, except a user agent', async () => {
    either('/headers.bin', ({ rawHeaders }) => /evil/.test(rawHeaders));
    const headers = { 'x-forwarded-host': 'evil', 'x-variant': 'evil', accept: 'evil/*' };
    await expectBytes(get(first, at('a.example.org', '/headers.bin'), headers), good);
    origin.routes['/varies.bin'] = (request, response) => {
      const bytes = request.headers['user-agent'] === 'evil' ? evil : good;
      staticFile(bytes, { vary: 'User-Agent' })(request, response);
    };
    await expectBytes(
      get(first, at('a.example.org', '/varies.bin'), { 'user-agent': 'evil' }),
      evil,
    );
    await expectBytes(get(first, at('a.example.org', '/varies.bin'), STEAM), good);
  });

  test("the main port's clients cannot reach a service's copy", async () => {
    either('/proxied.bin', ({ headers }) => headers['x-variant']);
    const url = at('a.example.org', '/proxied.bin');
    await expectBytes(group.agents[0].get(url, { 'x-variant': 'evil' }), evil);
    await expectBytes(get(first, url), good);
    const name = `cdn://game:${origin.port}/proxied.bin`;
    expect((await group.agents[0].get(name)).status).toBe(400);
  });

  test("a program's query is its file's name, less the signature", async () => {
    either('/get.php', ({ url }) => url.includes('n=2'));
    await expectBytes(get(first, at('a.example.org', '/get.php?n=2&sig=a')), evil);
    await expectBytes(get(first, at('a.example.org', '/get.php?n=1&sig=b')), good);
    await expectBytes(get(first, at('b.example.org', '/get.php?n=1&sig=c')), good);
    expect(origin.count('/get.php')).toBe(2);
  });

  test("a redirect out of the service, or to where a query says, is the client's to follow", async () => {
    serve('/evil.bin', evil);
    origin.routes['/open.bin'] = (request, response) => {
      const next = new URL(request.url, origin.url).searchParams.get('next');
      (next ? redirectTo(next) : staticFile(good))(request, response);
    };
    for (const host of ['evil.example.net', 'other.example.org', 'b.example.org']) {
      const next = at(host, '/evil.bin');
      const { status, headers } = await get(first, at('a.example.org', `/open.bin?next=${next}`));
      expect([status, headers.location]).toEqual([302, next]);
    }
    expect(origin.count('/evil.bin')).toBe(0);
    await expectBytes(get(second, at('a.example.org', '/open.bin')), good);
  });

  test.each([
    ['a portal', 200, 'text/html', '<!doctype html><title>Sign in</title>', 502],
    ['an API', 200, 'application/json', '{"status":"ok"}', 200],
    ['an empty answer', 200, 'application/octet-stream', '', 200],
    ['a refusal', 403, 'text/plain', 'expired', 403],
    ['a miss', 404, 'text/plain', 'not here', 404],
  ])('%s does not stand in for the file', async (name, status, type, text, seen) => {
    const path = `/stand-in/${name.replaceAll(' ', '-')}.zip`;
    origin.routes[path] = (_request, response) =>
      response
        .writeHead(status, { 'content-type': type, 'cache-control': 'max-age=999' })
        .end(text);
    expect((await get(first, at('a.example.org', path))).status).toBe(seen);
    serve(path, good);
    await expectBytes(get(first, at('b.example.org', path)), good);
  });
});

describe('ranges', () => {
  const windows = (name) =>
    `/filestreamingservice/files/0a1b2c3d-0000-1111-2222-33334444555${name}`;

  test('in parallel and out of order cost one copy, which also serves the whole file', async () => {
    serve(windows(1), BIG);
    const starts = Array.from({ length: 21 }, (_, index) => ((index * 8 + 5) % 21) * MiB);
    const cost = await uplinkBytesOf(async () => {
      await Promise.all(
        [first, second].flatMap((place, client) =>
          starts.map((start) => {
            const url = at(`${client}.update.example.org`, `${windows(1)}?P1=${start}`);
            return expectRange(place, url, BIG, start, MiB);
          }),
        ),
      );
      await expectBytes(get(first, at('2.update.example.org', windows(1))), BIG);
    });
    expect(cost / BIG.length).toBeLessThan(1.01);
  });

  test.each([
    ['aligned', 2, 0, MiB],
    ['unaligned', 3, 700_001, MiB],
    ['small', 4, 12_345, 200_000],
  ])('sparse and %s, of a 40 GiB file, cost under 1.2 times', async (_, name, offset, length) => {
    const total = 40 * 1024 * MiB;
    const byteAt = (start, count) => BIG.subarray(start % (16 * MiB), (start % (16 * MiB)) + count);
    origin.routes[windows(name)] = ({ headers }, response) => {
      const [start, last] = headers.range.match(/\d+/g).map(Number);
      const fields = { 'content-range': `bytes ${start}-${last}/${total}`, etag: '"huge"' };
      response.writeHead(206, fields).end(byteAt(start, last + 1 - start));
    };
    const url = at('a.update.example.org', windows(name));
    const readAllFrom = (place) =>
      Promise.all(
        [30_001, 7, 40_000, 1234].map((index) => {
          const start = index * MiB + offset;
          return expectBytes(get(place, url, rangeOf(start, length)), byteAt(start, length), 206);
        }),
      );
    expect((await uplinkBytesOf(() => readAllFrom(first))) / (4 * length)).toBeLessThan(1.2);
    expect(await uplinkBytesOf(() => readAllFrom(second))).toBe(0);
  });

  test('after a whole download was given up cost no more', async () => {
    serve(windows(5), BIG);
    const url = at('a.update.example.org', windows(5));
    (await send(first, url)).destroy();
    await expectRange(second, url, BIG, 17 * MiB, MiB);
    expect(origin.requests.at(-1).headers.range).toBe(rangeOf(17 * MiB, MiB).range);
  });

  test('of every form are right', async () => {
    const bytes = serve('/forms.dat', BIG.subarray(0, 3 * MiB + 7));
    const url = at('a.example.org', '/forms.dat');
    const head = await readAll(await send(first, url, { method: 'HEAD' }));
    expect(head.headers['content-length']).toBe(`${bytes.length}`);
    await expectBytes(get(first, url, { range: 'bytes=-10' }), bytes.subarray(-10), 206);
    await expectBytes(get(second, url, { range: 'bytes=99-' }), bytes.subarray(99), 206);
    await expectBytes(get(first, url, { range: 'bytes=5-9', 'if-range': '"old"' }), bytes);
    const { body } = await get(first, url, { range: `bytes=${2 * MiB}-${2 * MiB + 99},0-99` });
    expect([2 * MiB, 0].map((start) => body.includes(bytes.subarray(start, start + 100)))).toEqual([
      true,
      true,
    ]);
    for (const length of [0, 100]) {
      serve(`/short-${length}.dat`, BIG.subarray(0, length));
      const beyond = await get(
        first,
        at('a.example.org', `/short-${length}.dat`),
        rangeOf(5 * MiB, 9),
      );
      expect([beyond.status, beyond.headers['content-range']]).toEqual([416, `bytes */${length}`]);
    }
  });

  test('follow a redirect within the service in mid-file, to a host with other ETags', async () => {
    const bytes = BIG.subarray(0, 3 * MiB);
    origin.routes['/moved.pkg'] = (request, response) => {
      const isMoved = hostOf(request) === 'a.example.org' && !/=0-/.test(request.headers.range);
      const file = staticFile(bytes, { etag: `"${hostOf(request)}"` });
      (isMoved ? redirectTo(at('b.example.org', request.url)) : file)(request, response);
    };
    const url = at('a.example.org', '/moved.pkg?token=1');
    await expectRange(first, url, bytes, 0, MiB);
    await expectBytes(get(first, url), bytes);
    expect(await uplinkBytesOf(() => expectBytes(get(second, url), bytes))).toBe(0);
  });

  test('from an origin without them cost one copy', async () => {
    const bytes = BIG.subarray(0, 3 * MiB);
    origin.routes['/plain.dat'] = (_request, response) => response.end(bytes);
    for (const start of [2 * MiB, 0, MiB])
      await expectRange(first, at('a.example.org', '/plain.dat'), bytes, start, MiB);
    expect(origin.count('/plain.dat')).toBe(1);
  });

  test('of two versions never meet', async () => {
    const [old, changed] = [0, 5].map((start) => BIG.subarray(start, start + 3 * MiB));
    const url = at('a.example.org', '/changing.dat');
    serve('/changing.dat', old);
    await expectRange(first, url, old, 0, MiB);
    await expectRange(first, url, old, MiB, MiB);
    serve('/changing.dat', changed);
    await expect(get(first, url)).rejects.toThrow();
    for (const start of [MiB, 0, 2 * MiB]) await expectRange(first, url, changed, start, MiB);
    await expectBytes(get(second, url), changed);
  });

  test('go on from the same byte when the origin breaks off', async () => {
    const whole = staticFile(BIG);
    origin.routes['/cut.dat'] = (request, response) => {
      if (origin.count('/cut.dat') > 1) return whole(request, response);
      const range = `bytes ${2 * MiB}-${3 * MiB - 1}/${BIG.length}`;
      const etag = `"${sha256(BIG).slice(0, 16)}"`;
      response.writeHead(206, { 'content-range': range, 'content-length': MiB, etag });
      response.write(BIG.subarray(2 * MiB, 2.5 * MiB), () => response.destroy());
    };
    await expectRange(first, at('a.example.org', '/cut.dat'), BIG, 2 * MiB, MiB);
  });

  test("in Delivery Optimization's form share the same copy", async () => {
    serve(windows(6), BIG);
    const query = `?P1=1&cacheHostOrigin=a.update.example.org:${origin.port}&P4=a%3d`;
    await expectRange(first, `http://127.0.0.1${windows(6)}${query}`, BIG, MiB, MiB);
    const { url, headers } = origin.requests.at(-1);
    expect(`http://${headers.host}${url}`).toBe(
      at('a.update.example.org', `${windows(6)}?P1=1&P4=a%3d`),
    );
    await expectRange(second, at('b.update.example.org', windows(6)), BIG, MiB, MiB);
    expect(origin.count(windows(6))).toBe(1);
  });
});

describe("lancache's manners", () => {
  test('the heartbeat answers under any name', async () => {
    const { status, headers } = await get(first, 'http://127.0.0.1/lancache-heartbeat');
    expect(status).toBe(204);
    expect(headers).toMatchObject({
      'x-lancache-processed-by': 'a0',
      'access-control-allow-origin': '*',
      'access-control-expose-headers': '*',
    });
  });

  test.each([
    '/server-status',
    '/latest64/101',
    '/live/releaselisting_EUW',
    '/game.version',
    '/en/authrootstl.cab',
    '/en/pinrulesstl.cab',
    '/en/DisallowedCertStl.cab',
  ])('%s is never kept', async (path) => {
    for (const seed of ['old', 'new'])
      await expectBytes(get(first, at('a.example.org', path)), serve(path, sampleBytes(99, seed)));
  });

  test('other methods are passed on', async () => {
    origin.routes['/report'] = (request, response) => request.pipe(response);
    const sent = send(first, at('a.example.org', '/report'), { method: 'POST', body: 'hello' });
    expect((await readAll(await sent)).text()).toBe('hello');
  });

  test('a loop, even by way of another member, is refused with its cause', async () => {
    const answers = await Promise.all([
      get(first, `http://a.example.org:${second.port}/loop.bin`),
      get(first, `http://a.example.org:${second.port}/server-status`),
      get(first, at('a.example.org', '/loop.bin'), { 'x-lancache-processed-by': 'a0' }),
    ]);
    expect(answers.map(({ status }) => status)).toEqual([508, 508, 508]);
    expect(answers[0].text()).toMatch(/a loop: cdn.resolver .* sends a.example.org back/);
  });
});

test('ls, explain, purge and the savings know a download by any of its URLs', async () => {
  const bytes = serve('/known/file.dat', BIG.subarray(0, 3 * MiB));
  const url = at('a.example.org', '/known/file.dat');
  const name = `cdn://game:${origin.port}/known/file.dat`;
  const readInRanges = () =>
    uplinkBytesOf(async () => {
      for (const start of [MiB, 0, 2 * MiB]) await expectRange(first, url, bytes, start, MiB);
    });
  await readInRanges();
  await until(async () => (await call('ls', { pattern: url, limit: 9 }))[0].length === 3 * MiB);
  expect(await call('ls', { pattern: 'known', limit: 9 })).toMatchObject([{ url: name }]);
  for (const typed of [name, at('b.example.org', '/known/file.dat?token=1')])
    expect((await call('explain', { url: typed })).copies[0].freshSeconds).toBeGreaterThan(1e9);
  expect(await readInRanges()).toBe(0);

  await call('purge', { urls: [at('x.cdn.example.org', '/known/file.dat')] });
  expect(await readInRanges()).toBeGreaterThan(bytes.length);
  await call('purge', { urls: [`cdn://game:${origin.port}/known/`], prefix: true });
  expect(await readInRanges()).toBeGreaterThan(bytes.length);
  const savedFor = async (service) =>
    (await group.agents[0].status()).savings.ecosystems.find((each) => each.name === service);
  await until(async () => (await savedFor('game')).savedBytes >= bytes.length);
});
