import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { readAll, startTestGroup } from '../support/agents.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const MiB = 2 ** 20;

describe('three agents', () => {
  let origin: Awaited<ReturnType<typeof startOrigin>>;
  let group: Awaited<ReturnType<typeof startTestGroup>>;
  beforeAll(async () => {
    [origin, group] = await Promise.all([startOrigin(), startTestGroup(3, { disk: '1GiB' })]);
  });
  afterAll(() => Promise.all([group.stop(), origin.stop()]));

  const getAt = (index, path, headers = {}) =>
    group.agents[index % 3].get(origin.url + path, headers);

  test.each([0, 1, 100_000, 3 * MiB, 8 * MiB, 8 * MiB + 1, 20 * MiB])(
    'a crowd for %i bytes costs one origin request',
    async (size) => {
      const bytes = sampleBytes(size, size);
      origin.routes[`/${size}`] = staticFile(bytes);
      const crowd = await Promise.all(Array.from({ length: 9 }, (_, at) => getAt(at, `/${size}`)));
      for (const reply of crowd) expect(sha256(reply.body)).toBe(sha256(bytes));
      // A replica that is still being copied from the crowd's fetch answers as `collapsed`.
      for (const index of [0, 1, 2]) {
        await until(async () => /hit/.test((await getAt(index, `/${size}`)).cacheStatus));
      }
      expect(origin.count(`/${size}`)).toBe(1);
    },
  );

  test.each([0, 5000, 8 * MiB, 16 * MiB, 17 * MiB])(
    'an origin with no length, ranges or validator is cached too: %i bytes',
    async (size) => {
      const bytes = sampleBytes(size, `chunked ${size}`);
      const path = `/chunked/${size}`;
      origin.routes[path] = (_request, response) => {
        response.writeHead(200, { 'cache-control': 'max-age=600' }).write(bytes);
        response.end();
      };
      for (const index of [0, 1, 2])
        expect(sha256((await getAt(index, path)).body)).toBe(sha256(bytes));
      await until(async () => (await getAt(0, path)).headers['content-length'] === `${size}`);
      expect(origin.count(path)).toBe(1);
    },
  );

  test('every agent streams while the fetch is under way', async () => {
    const bytes = sampleBytes(MiB);
    const everyoneHasBytes = Promise.withResolvers<void>();
    origin.routes['/slow'] = async (_request, response) => {
      response.writeHead(200, { 'cache-control': 'max-age=600', 'content-length': MiB });
      response.write(bytes.subarray(0, 1000));
      await everyoneHasBytes.promise;
      response.end(bytes.subarray(1000));
    };
    const responses = await Promise.all(
      group.agents.map((agent) => agent.send(`${origin.url}/slow`)),
    );
    await until(() => responses.every((response) => response.readableLength > 0));
    everyoneHasBytes.resolve();
    for (const response of responses)
      expect((await readAll(response)).body.equals(bytes)).toBe(true);
    expect(origin.count('/slow')).toBe(1);
  });

  test('a range of a cold file fetches only its segment', async () => {
    const bytes = sampleBytes(40 * MiB, 'range');
    origin.routes['/range'] = staticFile(bytes);
    const before = origin.bytesSent();
    const reply = await getAt(0, '/range', { range: `bytes=${25 * MiB}-${25 * MiB + 99}` });
    expect(reply.status).toBe(206);
    expect(reply.body).toEqual(bytes.subarray(25 * MiB, 25 * MiB + 100));
    expect(origin.bytesSent() - before).toBeLessThan(9 * MiB);
    expect(sha256((await getAt(1, '/range')).body)).toBe(sha256(bytes));
    expect(origin.bytesSent() - before).toBeLessThan(41 * MiB);
  });

  test('a range works when the origin ignores ranges', async () => {
    const bytes = sampleBytes(20 * MiB, 'no ranges');
    origin.routes['/no-ranges'] = (_request, response) =>
      response
        .writeHead(200, {
          'cache-control': 'max-age=600',
          etag: '"1"',
          'content-length': bytes.length,
        })
        .end(bytes);
    const reply = await getAt(0, '/no-ranges', { range: `bytes=${17 * MiB}-` });
    expect(sha256(reply.body)).toBe(sha256(bytes.subarray(17 * MiB)));
    for (const index of [1, 2])
      expect(sha256((await getAt(index, '/no-ranges')).body)).toBe(sha256(bytes));
    const settled = origin.count('/no-ranges');
    expect(sha256((await getAt(0, '/no-ranges')).body)).toBe(sha256(bytes));
    expect(origin.count('/no-ranges')).toBe(settled);
  });

  test('two generations are never spliced', async () => {
    const [old, current] = ['old', 'current'].map((seed) => sampleBytes(20 * MiB, seed));
    origin.routes['/changing'] = staticFile(old);
    await getAt(0, '/changing', { range: 'bytes=0-9' });
    origin.routes['/changing'] = staticFile(current);
    await expect(getAt(1, '/changing')).rejects.toThrow();
    expect(sha256((await getAt(1, '/changing')).body)).toBe(sha256(current));
  });

  test('versions that share a date are told apart by their weak ETags', async () => {
    const serve = (version) => {
      const file = staticFile(sampleBytes(9 * MiB, version), {
        etag: `W/"${version}"`,
        'last-modified': new Date(0).toUTCString(),
      });
      origin.routes['/weak'] = (request, response) => {
        delete request.headers['if-range'];
        file(request, response);
      };
    };
    serve(1);
    await getAt(0, '/weak', { range: 'bytes=0-9' });
    serve(2);
    await expect(getAt(1, '/weak')).rejects.toThrow();
  });

  test('a change at the origin that shows before the first byte fails nothing', async () => {
    const [old, current] = ['old', 'current'].map((seed) => sampleBytes(20 * MiB, seed));
    origin.routes['/changed'] = staticFile(old);
    await getAt(0, '/changed', { range: `bytes=${17 * MiB}-` });
    origin.routes['/changed'] = staticFile(current);
    expect(sha256((await getAt(1, '/changed')).body)).toBe(sha256(current));
  });

  test('scenario 7: a redirect in the middle of a file is followed with its range', async () => {
    const bytes = sampleBytes(20 * MiB, 'redirected');
    const file = staticFile(bytes);
    origin.routes['/elsewhere'] = file;
    origin.routes['/moving'] = (request, response) =>
      request.headers.range?.startsWith('bytes=0-')
        ? file(request, response)
        : response.writeHead(302, { location: '/elsewhere' }).end();
    await getAt(0, '/moving', { range: 'bytes=0-9' });
    expect(sha256((await getAt(1, '/moving')).body)).toBe(sha256(bytes));
    expect(origin.count('/elsewhere')).toBe(2);
  });

  test('scenario 9: an origin that limits its request rate is asked again later', async () => {
    const bytes = sampleBytes(20 * MiB, 'limited');
    const file = staticFile(bytes);
    origin.routes['/limited'] = (request, response) =>
      origin.count('/limited') === 2 ? response.writeHead(429).end() : file(request, response);
    const reply = await getAt(0, '/limited', { range: 'bytes=0-' });
    expect(sha256(reply.body)).toBe(sha256(bytes));
  });

  test('an origin that breaks off is resumed, and nothing short is kept', async () => {
    const bytes = sampleBytes(MiB, 'broken');
    const file = staticFile(bytes, { etag: '"b"' });
    origin.routes['/broken'] = (request, response) => {
      if (origin.count('/broken') > 1) return file(request, response);
      response.writeHead(200, {
        'cache-control': 'max-age=600',
        etag: '"b"',
        'content-length': MiB,
      });
      return response.write(bytes.subarray(0, 300_000), () => response.destroy());
    };
    for (const index of [0, 1, 2])
      expect((await getAt(index, '/broken')).body.equals(bytes)).toBe(true);
  });

  test('without a validator, a broken response goes on only if its start is unchanged', async () => {
    const started = Promise.withResolvers<void>();
    origin.routes['/unvalidated'] = async (_request, response) => {
      const bytes = sampleBytes(MiB, origin.count('/unvalidated'));
      response.writeHead(200, { 'cache-control': 'max-age=600', 'content-length': MiB });
      if (origin.count('/unvalidated') > 1) return response.end(bytes);
      response.write(bytes.subarray(0, 1000));
      await started.promise;
      return response.destroy();
    };
    const response = await group.agents[0].send(`${origin.url}/unvalidated`);
    started.resolve();
    await expect(readAll(response)).rejects.toThrow();
  });

  test('a stale item is revalidated, and a new version replaces it at every agent', async () => {
    const headers = { 'cache-control': 'max-age=0' };
    origin.routes['/stale'] = staticFile(Buffer.from('one'), headers);
    for (const index of [0, 1, 2]) expect((await getAt(index, '/stale')).text()).toBe('one');
    expect(origin.requests.at(-1).headers['if-none-match']).toBeDefined();
    origin.routes['/stale'] = staticFile(Buffer.from('two'), headers);
    for (const index of [0, 1, 2]) expect((await getAt(index, '/stale')).text()).toBe('two');
  });

  test('variants are kept apart, and all go when the URL is changed through any agent', async () => {
    origin.routes['/vary'] = (request, response) =>
      response
        .writeHead(200, { 'cache-control': 'max-age=600', vary: 'Flavour' })
        .end(`${request.headers.flavour} ${origin.count('/vary')}`);
    const flavours = async (index) => [
      (await getAt(index, '/vary', { flavour: 'a' })).text(),
      (await getAt(index, '/vary', { flavour: 'b' })).text(),
    ];
    for (const index of [0, 1, 2]) expect(await flavours(index)).toEqual(['a 1', 'b 2']);
    await readAll(await group.agents[1].send(`${origin.url}/vary`, { method: 'POST' }));
    for (const index of [0, 1, 2]) expect(await flavours(index)).toEqual(['a 4', 'b 5']);
  });

  test("one client's credentials and cookies never reach another", async () => {
    origin.routes['/account'] = (request, response) =>
      response
        .writeHead(200, { 'cache-control': 'public, max-age=600', 'set-cookie': 'session=1' })
        .end(request.headers.authorization ?? 'nobody');
    expect((await getAt(0, '/account', { authorization: 'alice' })).text()).toBe('alice');
    expect((await getAt(0, '/account', { authorization: 'bob' })).text()).toBe('bob');
    expect((await getAt(0, '/account')).headers['set-cookie']).toEqual(['session=1']);
    const later = await getAt(1, '/account');
    expect([later.text(), later.headers['set-cookie']]).toEqual(['nobody', undefined]);
  });

  test('concurrent requests for an uncacheable response each get their own', async () => {
    let serial = 0;
    origin.routes['/own'] = (_request, response) =>
      response.writeHead(200, { 'cache-control': 'no-store' }).end(`${serial++}`);
    const replies = await Promise.all(Array.from({ length: 9 }, (_, at) => getAt(at, '/own')));
    expect(new Set(replies.map((reply) => reply.text())).size).toBe(9);
  });
});
