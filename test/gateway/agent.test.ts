import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { readAll, startTestAgent } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';
import { dial, rawGet } from './support.ts';

let agent: Awaited<ReturnType<typeof startTestAgent>>;
let origin: Awaited<ReturnType<typeof startOrigin>>;
beforeAll(async () => {
  origin = await startOrigin();
  agent = await startTestAgent({ name: 'pi', upstreams: { up: origin.url } });
});
afterAll(() => Promise.all([agent.stop(), origin.stop()]));

/** A new URL at the origin. */
function publish(handler) {
  const path = `/${Object.keys(origin.routes).length}`;
  origin.routes[path] = handler;
  return {
    path,
    get: (headers) => agent.get(`/up${path}`, headers),
    text: async (headers) => (await agent.get(`/up${path}`, headers)).text(),
    send: async (method) => readAll(await agent.send(`/up${path}`, { method })),
    fetches: () => origin.count(path),
    change: (next) => Object.assign(origin.routes, { [path]: next }),
  };
}

const file = (content, headers) => staticFile(Buffer.from(content), headers);
const FRESH = { 'cache-control': 'max-age=3600' };
/** Stale on arrival, so that no test waits for a clock. */
const stale = (directives = '') => ({ 'cache-control': `max-age=60${directives}`, age: '100' });
const echoing = (name, headers) => (request, response) =>
  response.writeHead(200, headers).end(`${request.headers[name]}`);

describe('RFC 9111', () => {
  it('§2: every route to a URL shares one stored response', async () => {
    const item = publish(file('one'));
    expect((await item.get()).cacheStatus).toMatch(/^pi; fwd=uri-miss; fwd-status=200; stored/);
    for (const target of [origin.url + item.path, `/http/127.0.0.1:${origin.port}${item.path}`]) {
      expect((await agent.get(target)).text()).toBe('one');
    }
    expect(item.fetches()).toBe(1);
  });

  it.each(['no-store', 'private'])(
    '§3: %s is not kept, and Cache-Status says so',
    async (directive) => {
      const item = publish(file('one', { 'cache-control': `max-age=60, ${directive}` }));
      await item.get();
      expect((await item.get()).cacheStatus).toContain(`detail=${directive}`);
      expect(item.fetches()).toBe(2);
    },
  );

  it.each(['authorization', 'cookie', 'private-token'])(
    '§3.5: what %s fetched goes to nobody else',
    async (name) => {
      const item = publish(echoing(name, { 'cache-control': 'public, max-age=3600' }));
      const texts = [];
      for (const headers of [{ [name]: 'a' }, {}, { [name]: 'b' }, { [name]: 'a' }])
        texts.push(await item.text(headers));
      expect([texts, item.fetches()]).toEqual([['a', 'undefined', 'b', 'a'], 3]);
    },
  );

  it('§4.1: variants are kept side by side', async () => {
    const item = publish(echoing('accept', { ...FRESH, vary: 'Accept' }));
    for (const accept of ['a/a', 'b/b', 'a/a', 'b/b'])
      expect(await item.text({ accept })).toBe(accept);
    expect(item.fetches()).toBe(2);
  });

  it('§4.2.4: a stale response stands in for an origin that is away, unless it forbids that', async () => {
    const items = [stale(), stale(', must-revalidate')].map((headers) =>
      publish(file('one', headers)),
    );
    const statuses = [];
    for (const item of items) {
      await item.get();
      item.change((request) => request.socket.destroy());
      statuses.push((await item.get()).status);
    }
    expect(statuses[0]).toBe(200);
    expect([502, 504]).toContain(statuses[1]);
  });

  it('§4.3: a stale response is validated, and replaced once it has changed', async () => {
    const item = publish(file('one', stale()));
    await item.get();
    expect((await item.get()).cacheStatus).toContain('fwd=stale; fwd-status=304');
    item.change(file('two'));
    expect(await item.text()).toBe('two');
  });

  it('§4.4: an unsafe method invalidates', async () => {
    const item = publish(file('one'));
    await item.get();
    item.change(file('two'));
    expect((await item.send('PUT')).headers['cache-status']).toContain('fwd=method');
    expect(await item.text()).toBe('two');
  });

  it('§5.1: Age includes the time in earlier caches', async () => {
    const item = publish(file('one', { age: '1000' }));
    await item.get();
    expect(Number((await item.get()).headers.age)).toBeGreaterThanOrEqual(1000);
  });

  it('§5.2.1: only-if-cached never reaches the origin, and no-cache always does', async () => {
    const item = publish(file('one'));
    expect((await item.get({ 'cache-control': 'only-if-cached' })).status).toBe(504);
    await item.get();
    item.change(file('two'));
    expect(await item.text({ 'cache-control': 'only-if-cached' })).toBe('one');
    expect([await item.text({ 'cache-control': 'no-cache' }), item.fetches()]).toEqual(['two', 2]);
  });

  it("§7.1: a client's headers do not poison the next one's response", async () => {
    const item = publish(echoing('x-forwarded-host', FRESH));
    await item.get({ 'x-forwarded-host': 'other.example' });
    expect(await item.text()).toBe('undefined');
  });

  it('§7.3: a cookie goes only to the client whose request fetched it', async () => {
    const item = publish(file('one', { 'set-cookie': ['a=1', 'b=2'] }));
    expect((await item.get()).headers['set-cookie']).toEqual(['a=1', 'b=2']);
    expect([(await item.get()).headers['set-cookie'], item.fetches()]).toEqual([undefined, 1]);
  });
});

describe('RFC 5861', () => {
  it('§3: stale-while-revalidate answers first and refreshes afterwards', async () => {
    const item = publish(file('one', stale(', stale-while-revalidate=3600')));
    await item.get();
    await until(async () => (await item.get()).cacheStatus.includes('hit'));
    item.change(file('two'));
    await until(async () => (await item.text()) === 'two');
  });

  it('§4: stale-if-error hides a 503', async () => {
    const item = publish(file('one', stale(', stale-if-error=3600')));
    await item.get();
    item.change((_, response) => response.writeHead(503).end());
    expect(await item.text()).toBe('one');
  });
});

it('RFC 9213: CDN-Cache-Control overrides Cache-Control', async () => {
  const item = publish(
    file('one', { 'cache-control': 'no-store', 'cdn-cache-control': 'max-age=3600' }),
  );
  await item.get();
  expect([await item.text(), item.fetches()]).toEqual(['one', 1]);
});

describe('RFC 9110', () => {
  it('§7.6.3: an upstream that points back at the agent is a 508, not a hang', async () => {
    const upstreams = { '/': origin.url };
    const looped = await stoppedAfter(startTestAgent({ upstreams }));
    const item = publish(async (request, response) => {
      response
        .writeHead((await looped.get(request.url, { via: request.headers.via })).status)
        .end();
    });
    expect((await looped.get(item.path)).status).toBe(508);
  });

  it('§9.3.2, §13.1.2: HEAD and conditions work on a cold item', async () => {
    const head = await publish(file('12345')).send('HEAD');
    expect([head.status, head.headers['content-length']]).toEqual([200, '5']);
    expect((await publish(file('12345')).get({ 'if-none-match': head.headers.etag })).status).toBe(
      304,
    );
  });

  it.each([
    ['a small file', 100_000],
    ['a file of two segments', 9_000_000],
  ])('§14: ranges of %s are right, cold and warm', async (_, length) => {
    const bytes = sampleBytes(length);
    const item = publish(staticFile(bytes));
    for (let round = 0; round < 2; round++) {
      const { body } = await item.get({ range: 'bytes=-20,10-29,50000-50019' });
      const parts = [bytes.subarray(-20), bytes.subarray(10, 30), bytes.subarray(50_000, 50_020)];
      expect(parts.map((part) => body.includes(part))).toEqual([true, true, true]);
      expect(body.length).toBeLessThan(1000);
      expect((await item.get({ range: 'bytes=70000-' })).body.equals(bytes.subarray(70_000))).toBe(
        true,
      );
      const beyond = await item.get({ range: `bytes=${length}-` });
      expect([beyond.status, beyond.headers['content-range']]).toEqual([416, `bytes */${length}`]);
    }
  });

  it('§14: a range of what cannot be kept comes from the origin', async () => {
    const item = publish(file('0123456789', { 'cache-control': 'no-store' }));
    const response = await item.get({ range: 'bytes=2-4' });
    expect([response.status, response.text()]).toEqual([206, '234']);
  });

  it('§15.6.3: an origin that is down is named', async () => {
    const gone = await startOrigin();
    await gone.stop();
    const response = await agent.get(`${gone.url}/`);
    expect([response.status, response.text()]).toEqual([
      502,
      `mashcache: 127.0.0.1:${gone.port} refused the connection\n`,
    ]);
  });
});

describe('RFC 9112', () => {
  it('§6.3: an HTTP/1.0 client gets no chunks', async () => {
    const item = publish((_, response) =>
      response.writeHead(200, FRESH).write('one', () => response.end('two')),
    );
    for (let round = 0; round < 2; round++) {
      const client = dial(agent.port, `GET /up${item.path} HTTP/1.0\r\n\r\n`);
      expect(await client.ended).toBe('closed');
      expect(client.received).toMatch(/\r\n\r\nonetwo$/);
    }
  });

  it('§8: a truncated response fails visibly, and is not kept', async () => {
    const item = publish((request, response) =>
      response
        .writeHead(200, { ...FRESH, 'content-length': 9 })
        .write('one', () => request.socket.destroy()),
    );
    expect(
      await item.get().then(
        ({ status }) => status,
        () => 502,
      ),
    ).toBe(502);
    item.change(file('two'));
    expect(await item.text()).toBe('two');
  });

  it('§9.3.2: pipelined hits and misses come back in order', async () => {
    const items = Array.from({ length: 10 }, (_, index) => publish(file(`<${index}>`)));
    await Promise.all([items[1].get(), items[6].get()]);
    const client = dial(agent.port, items.map(({ path }) => rawGet(origin.url + path)).join(''));
    await until(() => client.received.includes('<9>'));
    expect(client.received.match(/<\d>/g)).toEqual(items.map((_, index) => `<${index}>`));
  });
});
