import { once } from 'node:events';
import { connect } from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { bodyFrom } from '../../src/base/bytes/body.ts';
import { GATEWAY_HEAD_TIMEOUT_MS } from '../../src/gateway/limits.ts';
import { sampleBytes } from '../support/origin.ts';
import { until } from '../support/wait.ts';
import { dial, gatewayWith, rawGet, resourceOf } from './support.ts';

const PATH = '/http/example.org/';
const CHUNKED = 'Transfer-Encoding: chunked\r\n';
const rawPut = (more, body) => `PUT /echo HTTP/1.1\r\nHost: a\r\n${more}\r\n${body}`;
const statusesIn = ({ received }) => received.match(/(?<=HTTP\/1.1 )\d+/g)?.map(Number) ?? [];

async function gatewayWithEcho(...args) {
  const started = await gatewayWith(...args);
  started.gateway.mount('echo', async ({ body }, response) =>
    response.send(200, {}, `<${body ? await text(body) : ''}>`),
  );
  return started;
}

describe('RFC 9112 §11.2: what could be read in two ways is refused, with all that follows', () => {
  it.each([
    ['two lengths', rawPut('Content-Length: 0\r\nContent-Length: 0\r\n', '')],
    ['a list of lengths', rawPut('Content-Length: 0, 0\r\n', '')],
    ['a signed length', rawPut('Content-Length: +0\r\n', '')],
    ['a vast length', rawPut(`Content-Length: ${'9'.repeat(20)}\r\n`, '')],
    ['a length after chunks', rawPut(`${CHUNKED}Content-Length: 5\r\n`, '0\r\n\r\n')],
    ['two codings', rawPut(CHUNKED + CHUNKED, '0\r\n\r\n')],
    ['another coding', rawPut('Transfer-Encoding: gzip, chunked\r\n', '0\r\n\r\n')],
    ['chunks in HTTP/1.0', `PUT /echo HTTP/1.0\r\n${CHUNKED}\r\n0\r\n\r\n`],
    ['a chunk size with a prefix', rawPut(CHUNKED, '0x1\r\na\r\n0\r\n\r\n')],
    ['a vast chunk', rawPut(CHUNKED, `1${'0'.repeat(16)}\r\n\r\n`)],
    ['a line feed in a chunk extension', rawPut(CHUNKED, '1;a\nb\r\na\r\n0\r\n\r\n')],
    ['a chunk that is too long', rawPut(CHUNKED, '1\r\nabc\r\n0\r\n\r\n')],
    ['a request among trailers', rawPut(CHUNKED, '0\r\n')],
    ['two hosts', rawGet(PATH, 'Host: b\r\n')],
    ['no host', `GET ${PATH} HTTP/1.1\r\n\r\n`],
    ['a space before a colon', rawGet(PATH, 'A : b\r\n')],
    ['a folded line', rawGet(PATH, 'A: b\r\n c\r\n')],
    ['a bare line feed', rawGet(PATH, 'A: b\nC: d\r\n')],
    ['a bare carriage return', rawGet(PATH, 'A: b\rC: d\r\n')],
    ['a NUL', rawGet(PATH, 'A: b\0\r\n')],
    ['a space in the target', rawGet(`${PATH}a b`)],
    ['a method in lower case', rawGet(PATH).replace('GET', 'trace')],
  ])('%s', async (_, sent) => {
    const { port, asked } = await gatewayWithEcho();
    const client = dial(port, sent + rawGet(PATH));
    expect([await client.ended, statusesIn(client), asked]).toEqual(['closed', [400], []]);
  });
});

it.each([
  [400, `GET ${PATH} HTTP/1.0\n\n`],
  [417, rawGet(PATH, 'Expect: more\r\n')],
  [505, `GET ${PATH} HTTP/2.0\r\n\r\n`],
])('answers what came before a request that gets %d', async (status, sent) => {
  const client = dial((await gatewayWith()).port, rawGet(PATH) + sent);
  expect([await client.ended, statusesIn(client)]).toEqual(['closed', [200, status]]);
});

it('gives a client that drips its head a 408', async () => {
  const { port } = await gatewayWith();
  const client = dial(port, rawGet(PATH));
  await until(() => client.received);
  const timers = vi.spyOn(globalThis, 'setTimeout');
  onTestFinished(() => timers.mockRestore());
  const deadlines = () => timers.mock.calls.filter(([, ms]) => ms === GATEWAY_HEAD_TIMEOUT_MS);
  client.socket.write('GET / HT');
  const [expire] = await until(() => deadlines()[0]);
  expire();
  expect([await client.ended, statusesIn(client)]).toEqual(['closed', [200, 408]]);
});

describe('uploads', () => {
  it('are told apart from the requests around them', async () => {
    const inner = rawGet(`${PATH}inner`);
    const { port, asked } = await gatewayWithEcho();
    const client = dial(
      port,
      rawGet(`${PATH}1`, `Content-Length: ${inner.length}\r\n`) +
        inner +
        rawPut(CHUNKED, '2;a=b\r\nab\r\n1\r\nc\r\n0\r\nSum: 1\r\n\r\n') +
        rawPut('Content-Length: 2\r\n', 'de\r\n') +
        rawGet(`${PATH}2`, 'Connection: close\r\n'),
    );
    await client.ended;
    expect(client.received.match(/<\w*>/g)).toEqual(['<abc>', '<de>']);
    expect(asked.map(({ url }) => url.split('/').pop())).toEqual(['1', '2']);
  });

  it('are asked for when the client expects that', async () => {
    const { port } = await gatewayWithEcho();
    const client = dial(port, rawPut('Content-Length: 2\r\nExpect: 100-Continue\r\n', ''));
    await until(() => client.received === 'HTTP/1.1 100 Continue\r\n\r\n');
    client.socket.write('ab');
    await until(() => client.received.endsWith('<ab>'));
  });

  it('that were answered unread are skipped', async () => {
    const { port } = await gatewayWith();
    const client = dial(port, rawPut('Content-Length: 300000\r\n', 'a'));
    await until(() => client.received);
    client.socket.write('a'.repeat(299_999) + rawGet(PATH, 'Connection: close\r\n'));
    expect([await client.ended, statusesIn(client)]).toEqual(['closed', [404, 200]]);
  });

  it('are read no faster than they are passed on', async () => {
    const { gateway, ask } = await gatewayWith();
    const body = sampleBytes(8_000_000);
    gateway.mount('echo', async (request, response) => {
      await until(() => request.socket.isPaused());
      const { bytesRead } = request.socket;
      response.send(200, {}, `${bytesRead < 500_000} ${body.equals(await buffer(request.body))}`);
    });
    expect((await ask('/echo', {}, { method: 'PUT', body })).text).toBe('true true');
  });

  it('that stall are broken off', async () => {
    const { port } = await gatewayWithEcho({ clients: { timeout: '500ms' } });
    expect(await dial(port, rawPut('Content-Length: 2\r\n', 'a')).ended).toBe('ECONNRESET');
  });
});

describe('a client that has closed its side', () => {
  it('gets all that it asked for, however slowly it reads', async () => {
    const { port, cache } = await gatewayWith();
    const bytes = sampleBytes(3_000_000);
    cache.getNow = () => resourceOf(bytes, {}, { bytes });
    const socket = connect({ port, host: '127.0.0.1', allowHalfOpen: true });
    const received = await buffer(socket.end(rawGet(PATH).repeat(3)));
    expect(received.length).toBeGreaterThan(3 * bytes.length);
    expect(received.subarray(-bytes.length).equals(bytes)).toBe(true);
  });

  it('has left, if it would have to wait', async () => {
    const { port, asked } = await gatewayWith({}, () => Promise.withResolvers<void>().promise);
    dial(port, rawGet(PATH)).socket.end();
    const { signal } = await until(() => asked[0]);
    await until(() => signal.aborted);
  });
});

it('cancels nothing for a client that leaves with its answer', async () => {
  const { port, asked, gateway } = await gatewayWith();
  const closed = Promise.withResolvers<void>();
  gateway.mount('last', ({ socket }, response) => {
    closed.resolve(once(socket, 'close'));
    response.send(204, {});
  });
  dial(port, rawGet(PATH) + rawGet('/last', 'Connection: close\r\n'));
  await closed.promise;
  expect(asked[0].signal.aborted).toBe(false);
});

it('is busy while a response is owed, and not for an idle connection', async () => {
  const answer = Promise.withResolvers<void>();
  const { port, gateway, asked } = await gatewayWith({}, () => answer.promise);
  const client = dial(port, rawGet(PATH));
  await until(() => asked[0]);
  expect(gateway.isBusy()).toBe(true);
  answer.resolve(resourceOf('<late>'));
  await until(() => client.received.endsWith('<late>'));
  expect(gateway.isBusy()).toBe(false);
});

it('answers any number of pipelined hits, each with its own bytes', async () => {
  const { port, cache } = await gatewayWith();
  cache.getNow = ({ url }) => {
    const bytes = Buffer.from(`<${url.split('/').pop()}>`.repeat(4000));
    return resourceOf(bytes, {}, { bytes, close: () => bytes.fill('!') });
  };
  const numbers = Array.from({ length: 600 }, (_, index) => index);
  const last = rawGet(`${PATH}0`, 'Connection: close\r\n');
  const client = dial(port, numbers.map((index) => rawGet(PATH + index)).join('') + last);
  await client.ended;
  const bodies = client.received.split(/HTTP\/1.1 200 .*?\r\n\r\n/s).slice(1);
  const expected = [...numbers, 0].map((index) => `<${index}>`.repeat(4000));
  expect(bodies.join() === expected.join()).toBe(true);
});

describe('a body of unknown length', () => {
  const unknown = () => {
    async function* chunks() {
      yield* [Buffer.from('one'), Buffer.alloc(0), Buffer.from('two')];
    }
    return resourceOf('', {}, { length: undefined, open: () => bodyFrom(chunks()) });
  };

  it('is chunked, and a HEAD for it has no chunks', async () => {
    const { port } = await gatewayWith({}, unknown);
    const head = rawGet(PATH).replace('GET', 'HEAD');
    const client = dial(port, head + rawGet(PATH, 'Connection: close\r\n'));
    await client.ended;
    expect(client.received).toMatch(
      /keep-alive\r\n\r\nHTTP.*chunked.*\r\n\r\n3\r\none\r\n3\r\ntwo\r\n0\r\n\r\n$/s,
    );
  });

  it('ends an HTTP/1.0 connection that was kept alive until then', async () => {
    const { port } = await gatewayWithEcho({}, unknown);
    const asked = (path) => `GET ${path} HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n`;
    const client = dial(port, asked('/echo') + asked(PATH) + asked('/echo'));
    expect(await client.ended).toBe('closed');
    expect(client.received).toMatch(/keep-alive\r\n\r\n<>HTTP.*close\r\n\r\nonetwo$/s);
  });
});

it.each([
  { statusText: 'OK\r\nX-B: 2' },
  { status: 101 },
  { headers: { 'x-b: 2\r\nx-a': '1' } },
  { headers: { 'set-cookie': ['a', 'b\nx-b: 2'] } },
  { headers: { 'cache-status': 'a\rx-b: 2' } },
  { headers: { 'x-a': 'a\u010ax-b: 2' } },
])('sends a 502 in place of a head with %j', async (more) => {
  const { ask } = await gatewayWith({}, () => resourceOf('a', {}, more));
  const { status, headers } = await ask(PATH);
  expect([status, headers['x-b']]).toEqual([502, undefined]);
});

it('keeps apart the heads and uploads that clients send in turn, a piece at a time', async () => {
  const { port, ask } = await gatewayWithEcho();
  const texts = ['a', 'b'].map((letter) => letter.repeat(40));
  const requests = texts.map((body) => rawPut('Content-Length: 40\r\nConnection: close\r\n', body));
  const clients = texts.map(() => dial(port, ''));
  for (let at = 0; at < requests[0].length; at += 23) {
    for (const [nth, { socket }] of clients.entries())
      socket.write(requests[nth].slice(at, at + 23));
    await ask(PATH);
  }
  await Promise.all(clients.map(({ ended }) => ended));
  expect(clients.map(({ received }) => /<(.*)>/.exec(received)[1])).toEqual(texts);
});

it.each([0, 3000, 20_000])(
  'sends the rest of what the kernel takes only in part, with a header of %i bytes',
  async (length) => {
    const bytes = sampleBytes(12 * 2 ** 20);
    const headers = { 'x-long': 'x'.repeat(length) };
    const { port } = await gatewayWith({}, () => resourceOf(bytes, headers, { bytes }));
    const { socket } = dial(port, rawGet(PATH, 'Connection: close\r\n'), { paused: true });
    const received = await buffer(socket);
    const bodyAt = received.indexOf('\r\n\r\n') + 4;
    expect(received.toString('latin1', 0, bodyAt)).toContain(`X-Long: ${headers['x-long']}\r\n`);
    expect(received.subarray(bodyAt).equals(bytes)).toBe(true);
  },
);
