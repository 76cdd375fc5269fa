import { describe, expect, it } from 'vitest';
import { bodyFrom } from '../../src/base/bytes/body.ts';
import { HttpError } from '../../src/base/errors.ts';
import { cacheStatus } from '../../src/http/cache-status.ts';
import { sampleBytes } from '../support/origin.ts';
import { until } from '../support/wait.ts';
import { dial, gatewayWith, rawGet, resourceOf } from './support.ts';

const TARGET = 'http://example.org/file';
const [BEFORE, MODIFIED, AFTER] = ['05', '06', '07'].map(
  (day) => `Sun, ${day} Nov 1994 08:49:37 GMT`,
);
const HEADERS = {
  etag: '"v1"',
  'last-modified': MODIFIED,
  'content-type': 'text/plain',
  'cache-control': 'max-age=60',
};
const CONTENT = '0123456789';

describe.each([
  ['from RAM', { bytes: Buffer.from(CONTENT) }],
  ['from a stream', {}],
])('%s', (_, more) => {
  const get = async (headers, options) =>
    (await gatewayWith({}, () => resourceOf(CONTENT, HEADERS, more))).ask(TARGET, headers, options);

  it('RFC 9110 §9.3.2: HEAD has the headers of GET, and ignores Range', async () => {
    const headers = { ...HEADERS, age: '5', 'content-length': '10', 'accept-ranges': 'bytes' };
    expect(await get()).toMatchObject({ status: 200, headers, text: CONTENT });
    expect(await get({ range: 'bytes=1-2' }, { method: 'HEAD' })).toMatchObject({
      status: 200,
      headers,
      text: '',
    });
  });

  it.each([
    [304, { 'if-none-match': '"a,b", W/"v1"' }],
    [304, { 'if-none-match': '*', range: 'bytes=0-1' }],
    [200, { 'if-none-match': '"v0"', 'if-modified-since': AFTER }],
    [304, { 'if-modified-since': MODIFIED }],
    [200, { 'if-modified-since': BEFORE }],
    [200, { 'if-modified-since': '3000' }],
    [200, { 'if-match': '"v1"', 'if-unmodified-since': BEFORE }],
    [412, { 'if-match': 'W/"v1"' }],
    [412, { 'if-unmodified-since': BEFORE, 'if-none-match': '"v1"' }],
    [206, { range: 'bytes=1-', 'if-range': '"v1"' }],
    [206, { range: 'bytes=1-', 'if-range': MODIFIED }],
    [200, { range: 'bytes=1-', 'if-range': AFTER }],
    [200, { range: 'bytes=1-', 'if-range': 'W/"v1"' }],
    [200, { range: 'bytes=99-', 'if-range': '"v0"' }],
  ])('RFC 9110 §13: %d for %j', async (status, headers) => {
    expect(await get(headers)).toMatchObject({ status, headers: { etag: '"v1"' } });
  });

  it.each([
    ['bytes=2-4', 206, '234', 'bytes 2-4/10'],
    ['bytes=0-', 206, CONTENT, 'bytes 0-9/10'],
    ['bytes=8-10', 206, '89', 'bytes 8-9/10'],
    ['bytes=-3', 206, '789', 'bytes 7-9/10'],
    ['bytes=-99999999999999999999', 206, CONTENT, 'bytes 0-9/10'],
    ['bytes=50-60, 1-1', 206, '1', 'bytes 1-1/10'],
    ['bytes=10-', 416, '', 'bytes */10'],
    ['bytes=-0', 416, '', 'bytes */10'],
    ['bytes=4-2', 200, CONTENT, undefined],
    ['bytes=0-,0-,0-', 200, CONTENT, undefined],
  ])('RFC 9110 §14: %s', async (range, ...expected) => {
    const { status, text, headers } = await get({ range });
    expect([status, text, headers['content-range']]).toEqual(expected);
  });

  it('RFC 9110 §14.6: several ranges come as multipart', async () => {
    const { status, text, headers } = await get({ range: 'bytes=7-8,0-1' });
    const [, boundary] = /^multipart\/byteranges; boundary=(\w+)$/.exec(headers['content-type']);
    const part = (span, bytes) =>
      `\r\n--${boundary}\r\nContent-Type: text/plain\r\nContent-Range: bytes ${span}/10\r\n\r\n${bytes}`;
    expect([status, text]).toEqual([
      206,
      `${part('7-8', '78')}${part('0-1', '01')}\r\n--${boundary}--\r\n`,
    ]);
  });
});

it("passes on an origin's own 206, and applies no condition to a 404", async () => {
  const partial = resourceOf(
    '23',
    { 'content-range': 'bytes 2-3/10' },
    { status: 206, seekable: false },
  );
  const missing = resourceOf('gone', HEADERS, { status: 404 });
  const { ask } = await gatewayWith({}, ({ url }) => (url === TARGET ? partial : missing));
  expect(await ask(TARGET, { range: 'bytes=2-3' })).toMatchObject({ status: 206, text: '23' });
  expect(await ask(`${TARGET}2`, { 'if-none-match': '*' })).toMatchObject({
    status: 404,
    text: 'gone',
  });
});

it('repeats the head of a hit in RAM only for requests that would get the same one', async () => {
  const { port, cache } = await gatewayWith();
  const hit = resourceOf(
    CONTENT,
    { 'content-type': 'text/html', etag: '"v1"', date: MODIFIED },
    { bytes: Buffer.from(CONTENT) },
  );
  cache.getNow = () => hit;
  const client = dial(port, '');
  const answerTo = async (text) => {
    client.received = '';
    client.socket.write(text);
    return until(() => /(789|304 .*\r\n\r\n)$/s.test(client.received) && client.received);
  };
  const first = await answerTo(rawGet(TARGET));
  for (let count = 0; count < 3; count++) {
    expect(await answerTo(rawGet(TARGET))).toBe(first);
  }
  expect(await answerTo(rawGet(TARGET, 'Content-Length: 0\r\n'))).toBe(first);
  expect(await answerTo(rawGet('/http/example.org/file'))).toContain('sandbox');
  expect(await answerTo(rawGet(TARGET, 'If-None-Match: "v1"\r\n'))).toContain('304');
  expect(await answerTo(rawGet(TARGET))).toBe(first);
  hit.ageSeconds++;
  expect(await answerTo(rawGet(TARGET))).toBe(first.replace('Age: 5', 'Age: 6'));
  expect(await answerTo(rawGet(TARGET, 'Connection: close\r\n'))).toContain('Connection: close');
  expect(await client.ended).toBe('closed');
});

describe('a body that fails', () => {
  const failingAfter = (bytes, length, error = new HttpError(502, 'the digest is wrong')) =>
    gatewayWith({}, () => {
      async function* chunks() {
        yield bytes;
        if (error) throw error;
      }
      return resourceOf('', {}, { length, open: () => bodyFrom(chunks()) });
    });

  it('before anything is sent is a clean 502', async () => {
    const { ask } = await failingAfter(Buffer.from('whole'), 5);
    expect(await ask(TARGET)).toMatchObject({
      status: 502,
      text: 'mashcache: the digest is wrong\n',
    });
  });

  it.each([
    ['after its last byte', 100_000, undefined],
    ['with no length', undefined, undefined],
    ['by being short', 100_001, null],
  ])('%s is never completed', async (_, length, error) => {
    const { ask } = await failingAfter(sampleBytes(100_000), length, error);
    await expect(ask(TARGET)).rejects.toMatchObject({ code: 'ECONNRESET' });
  });

  it('by being long is refused', async () => {
    expect((await (await failingAfter(Buffer.from('abc'), 2, null)).ask(TARGET)).status).toBe(502);
  });

  it('resets an HTTP/1.0 client, to whom a close would mean "complete"', async () => {
    let client: ReturnType<typeof dial>;
    async function* chunks() {
      yield Buffer.from('start');
      await until(() => client.received.endsWith('start'));
      throw new Error('cut');
    }
    const { port } = await gatewayWith({}, () =>
      resourceOf('', {}, { length: undefined, open: () => bodyFrom(chunks()) }),
    );
    client = dial(port, `GET ${TARGET} HTTP/1.0\r\n\r\n`);
    expect(await client.ended).toBe('ECONNRESET');
  });
});

it('sends every chunk before its buffer is reused', async () => {
  const bytes = sampleBytes(8_000_000);
  async function* chunks() {
    const reused = Buffer.alloc(1_000_000);
    for (let at = 0; at < bytes.length; at += reused.length) {
      bytes.copy(reused, 0, at);
      yield reused;
    }
    reused.fill(0);
  }
  const { ask } = await gatewayWith({}, () =>
    resourceOf(bytes, {}, { open: () => bodyFrom(chunks()) }),
  );
  expect((await ask(TARGET)).bytes.equals(bytes)).toBe(true);
});

it.each(['text/html', 'image/svg+xml', 'text/plain;a,text/html', undefined])(
  "sandboxes %s where it shares the dashboard's origin",
  async (type) => {
    const headers = {
      'content-security-policy': 'img-src *',
      ...(type && { 'content-type': type }),
    };
    const { ask } = await gatewayWith({}, () => resourceOf('<script></script>', headers));
    const policyAt = async (target) => (await ask(target)).headers['content-security-policy'];
    expect(await policyAt('/http/example.org/')).toBe('img-src *, sandbox allow-downloads');
    expect(await policyAt('http://example.org/')).toBe('img-src *');
  },
);

describe('RFC 9211: Cache-Status', () => {
  it.each([
    [{ tier: 'ram' }, 'pi; hit; detail=ram'],
    [{ tier: 'group', holder: '4b' }, 'pi; hit; detail=group; holder="4b"'],
    [
      { tier: 'origin', forward: 'uri-miss', forwardStatus: 200, stored: true },
      'pi; fwd=uri-miss; fwd-status=200; stored',
    ],
    [{ tier: 'collapsed' }, 'pi; fwd=uri-miss; collapsed'],
    [{ tier: 'origin', forward: 'bypass', detail: 'a "b"' }, 'pi; fwd=bypass; detail="a \\"b\\""'],
  ])('%j', (outcome, expected) => expect(cacheStatus('pi', outcome)).toBe(expected));

  it('follows those of the caches before it', async () => {
    const { ask } = await gatewayWith({}, () => resourceOf('', { 'cache-status': 'cdn; hit' }));
    expect((await ask(TARGET)).headers['cache-status']).toBe('cdn; hit, alpha; hit; detail=disk');
  });
});
