import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as pause } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { collect } from '../../src/base/bytes/body.ts';
import { backOffMs } from '../../src/origin/back-off.ts';
import { sampleBytes, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';
import { clientWith, serve, serveRaw } from './support.ts';

const hello = (_, response) => response.end('hello');
const redirect =
  (location, headers = {}) =>
  (_, response) =>
    response.writeHead(302, { location, ...headers }).end('moved');
const following = { policy: { followRedirects: true } };
const failure = (status, message) => ({ status, message: expect.stringContaining(message) });

describe('fetching', () => {
  it('drops hop-by-hop headers, adds Via, and counts', async () => {
    const origin = await serveRaw((socket, request) => {
      const via = /via: (.*)/.exec(request)[1];
      socket.write(
        `HTTP/1.1 200 Fine\r\nConnection: x-hop\r\nX-Hop: 1\r\nSaw: ${via}\r\nContent-Length: 2\r\n\r\nok`,
      );
    });
    const { client, get } = clientWith();
    const response = await get(origin.url);
    expect(response).toMatchObject({
      status: 200,
      statusText: 'Fine',
      length: 2,
      text: 'ok',
      restricted: true,
    });
    expect(response.headers).toEqual({
      saw: '1.1 mashcache-0123456789abcdef',
      date: expect.stringMatching(/GMT$/),
    });
    expect(client.totals).toEqual({ requests: 1, bytes: 2 });
  });

  it('reuses one connection after whole, unread and empty bodies', async () => {
    const ports = new Set();
    const origin = await serve({
      '*': (request, response) => {
        ports.add(request.socket.remotePort);
        response.writeHead(request.url === '/same' ? 304 : 200, { 'content-length': 2 }).end('ok');
      },
    });
    const { open, get } = clientWith();
    for (const step of [
      () => get(origin.url),
      () => open(`${origin.url}/same`),
      () => open(origin.url),
      () => get(origin.url),
    ]) {
      (await step()).body.close();
      await pause(0);
    }
    expect(ports.size).toBe(1);
  });

  it('tries again when a kept-alive connection turns out dead', async () => {
    const used = new WeakSet();
    const origin = await serveRaw((socket) => {
      if (used.has(socket)) return socket.destroy();
      used.add(socket);
      socket.write('HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok');
    });
    const { client, get } = clientWith();
    await get(origin.url);
    await pause(0);
    expect((await get(origin.url)).text).toBe('ok');
    expect(client.totals.requests).toBe(3);
  });

  it('sends a body', async () => {
    const origin = await serve({
      '/': async (request, response) => response.end(await text(request)),
    });
    const body = Readable.from([Buffer.from('a'), Buffer.from('b')]);
    expect((await clientWith().get(origin.url, { method: 'POST', body })).text).toBe('ab');
  });

  it("adds an upstream's password below its URL only, and only to read", async () => {
    const origin = await serve({ '*': hello });
    const { get } = clientWith({
      upstreams: { own: `http://me:p%40ss@127.0.0.1:${origin.port}/own` },
    });
    for (const path of ['/own/file', '/owner', '/own/..%2fother']) await get(origin.url + path);
    await get(`${origin.url}/own/file`, { method: 'DELETE' });
    expect(origin.requests.map(({ headers }) => headers.authorization)).toEqual([
      `Basic ${btoa('me:p@ss')}`,
      undefined,
      undefined,
      undefined,
    ]);
  });

  it('ends its connections when stopped', async () => {
    const origin = await serveRaw(() => undefined);
    const { client, get } = clientWith();
    const outcome = get(origin.url).catch((error) => error.status);
    await until(() => origin.sockets.size === 1);
    await client.stop();
    expect(await outcome).toBe(502);
    await until(() => origin.sockets.size === 0);
  });
});

describe('the guard', () => {
  it('judges a name by its address, and sends nothing to a refused one', async () => {
    const origin = await serve({ '/': hello });
    const url = `http://files.example.org:${origin.port}/`;
    const names = { 'files.example.org': '127.0.0.1' };
    await expect(
      clientWith({ names, origins: { allow: ['127.0.0.2'] } }).get(url),
    ).rejects.toMatchObject(failure(403, 'origins.allow'));
    expect(origin.requests).toEqual([]);
    expect((await clientWith({ names }).get(url)).text).toBe('hello');
  });

  it('judges each redirect', async () => {
    const hidden = await serve({ '/': hello });
    const origin = await serve({ '/': redirect(hidden.url) });
    const { get } = clientWith({ origins: { allow: [`127.0.0.1:${origin.port}`] } });
    await expect(get(origin.url, following)).rejects.toMatchObject(failure(403, `:${hidden.port}`));
    expect(hidden.requests).toEqual([]);
  });

  it('refuses a public-only request even while a connection is open', async () => {
    const origin = await serve({ '/': hello });
    const { get } = clientWith();
    await get(origin.url);
    await expect(get(origin.url, { publicOnly: true })).rejects.toMatchObject({ status: 403 });
  });
});

describe('failures name the origin', () => {
  it('502 when refused, and it then counts as down', async () => {
    const origin = await serve({});
    await origin.stop();
    const { client, get } = clientWith();
    await expect(get(`${origin.url}/?token=secret`)).rejects.toMatchObject({
      status: 502,
      message: `127.0.0.1:${origin.port} refused the connection`,
    });
    expect(client.isDown(`${origin.url}/other`)).toBe(true);
  });

  it('502 for an unknown name', async () => {
    await expect(clientWith().get('http://nowhere.example.org/')).rejects.toMatchObject(
      failure(502, 'nowhere.example.org is not known to DNS'),
    );
  });

  it('504 when silent, and down until it answers again', async () => {
    const origin = await serve({ '/hang': () => undefined, '/': hello });
    const { client, get } = clientWith({ origins: { timeout: '200ms' } });
    await expect(get(`${origin.url}/hang`)).rejects.toMatchObject(failure(504, `:${origin.port}`));
    expect(client.isDown(origin.url)).toBe(true);
    await until(() => get(origin.url));
    expect(client.isDown(origin.url)).toBe(false);
  });

  it.each([
    ['a short body', (socket) => socket.end('Content-Length: 9\r\n\r\nabc'), 502],
    ['a long body', (socket) => socket.end('Content-Length: 2\r\n\r\nabcdef'), 502],
    [
      'no last chunk',
      (socket) => socket.end('Transfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n'),
      502,
    ],
    [
      'a broken chunk',
      (socket) => socket.write('Transfer-Encoding: chunked\r\n\r\n3\r\nabc\r\nzz\r\n'),
      502,
    ],
    [
      'two lengths',
      (socket) => socket.end('Content-Length: 2\r\nContent-Length: 3\r\n\r\nabc'),
      502,
    ],
    ['an endless head', (socket) => socket.end(`X: ${'a'.repeat(70_000)}\r\n\r\n`), 502],
    ['a stalled body', (socket) => socket.write('Content-Length: 9\r\n\r\nabc'), 504],
  ])('%s', async (_, finish, status) => {
    const origin = await serveRaw((socket) => {
      socket.write('HTTP/1.1 200 OK\r\n');
      finish(socket);
    });
    const { get } = clientWith({ origins: { timeout: status === 504 ? '200ms' : '30s' } });
    await expect(get(origin.url)).rejects.toMatchObject(failure(status, `:${origin.port}`));
    await until(() => origin.sockets.size === 0);
  });

  it('a reset, but not a close, cuts a body that has no length', async () => {
    const origin = await serveRaw((socket) => socket.write('HTTP/1.0 200 OK\r\n\r\nabc'));
    const readEndedBy = async (end) => {
      const { body } = await clientWith().open(origin.url);
      [...origin.sockets].at(-1)[end]();
      return collect(body, 100).then(String);
    };
    expect(await readEndedBy('end')).toBe('abc');
    await expect(readEndedBy('resetAndDestroy')).rejects.toMatchObject({ status: 502 });
  });

  it('does not blame the origin for a reader that pauses', async () => {
    const bytes = sampleBytes(8_000_000);
    const origin = await serve({ '/': staticFile(bytes) });
    const { body } = await clientWith({ origins: { timeout: '1s' } }).open(origin.url);
    await pause(1200);
    expect((await collect(body, bytes.length)).equals(bytes)).toBe(true);
  });
});

describe('redirects', () => {
  it('are passed on unless the policy says to follow', async () => {
    const origin = await serve({ '/': redirect('/next') });
    expect((await clientWith().get(origin.url)).headers.location).toBe('/next');
  });

  it("keep Range and the first hop's headers, and drop credentials across hosts", async () => {
    const cdn = await serve({ '/signed': staticFile(Buffer.from('0123456789')) });
    const origin = await serve({
      '/old': redirect('/new'),
      '/new': redirect(`${cdn.url}/signed?s=1`, { 'x-repo-commit': 'abc', 'x-other': '1' }),
    });
    const headers = {
      range: 'bytes=2-4',
      authorization: 'Bearer a',
      'x-api-key': 'b',
      cookie: 'c',
    };
    const policy = { followRedirects: true, firstHopHeaders: ['x-repo-commit'] };
    const response = await clientWith().get(`${origin.url}/old`, { headers, policy });
    expect(response).toMatchObject({
      status: 206,
      text: '234',
      headers: { 'x-repo-commit': 'abc' },
    });
    expect(response.headers['x-other']).toBeUndefined();
    expect(origin.requests[1].headers).toMatchObject(headers);
    expect(Object.keys(cdn.requests[0].headers).sort()).toEqual([
      'connection',
      'host',
      'range',
      'via',
    ]);
  });

  it.each([
    ['/', 'more than 10 times'],
    ['ftp://example.org/', 'not an HTTP URL'],
  ])('to %s fail', async (location, message) => {
    const origin = await serve({ '/': redirect(location) });
    await expect(clientWith().get(origin.url, following)).rejects.toMatchObject(
      failure(502, message),
    );
  });
});

describe('registry tokens', () => {
  const anonymous = { policy: { anonymousBearer: true } };
  async function startRegistry() {
    const valid = new Map();
    const registry = await serve({
      '/token': (request, response) => {
        const scope = new URL(request.url, registry.url).searchParams.get('scope');
        if (scope.includes('closed')) return response.writeHead(403).end();
        valid.set(scope, `t${registry.count('/token')}`);
        return response.end(JSON.stringify({ access_token: valid.get(scope) }));
      },
      '*': (request, response) => {
        const scope = `repository:${request.url.split('/')[2]}:pull,push`;
        if (request.headers.authorization === `Bearer ${valid.get(scope)}`)
          return response.end('blob');
        const challenge = `Bearer realm="${registry.url}/token",service="s",scope="${scope}"`;
        return response.writeHead(401, { 'www-authenticate': challenge }).end('denied');
      },
    });
    return { registry, valid };
  }

  it('are fetched once for each scope, and renewed when refused', async () => {
    const { registry, valid } = await startRegistry();
    const { get } = clientWith();
    const pull = async (path) => (await get(`${registry.url}/v2/${path}`, anonymous)).text;
    expect(await Promise.all(['a/blobs/1', 'a/blobs/2', 'b/manifests/x'].map(pull))).toEqual([
      'blob',
      'blob',
      'blob',
    ]);
    await pull('a/manifests/y');
    expect([registry.count('/token'), registry.count('/v2/a/manifests/y')]).toEqual([2, 1]);
    valid.clear();
    expect(await pull('a/blobs/1')).toBe('blob');
    expect(registry.count('/token')).toBe(3);
  });

  it("are bought with an upstream's password, if it has one", async () => {
    const { registry } = await startRegistry();
    const { get } = clientWith({
      upstreams: { hub: `http://me:pw@127.0.0.1:${registry.port}/v2` },
    });
    expect((await get(`${registry.url}/v2/a/blobs/1`, anonymous)).text).toBe('blob');
    expect(registry.requests.find(({ path }) => path === '/token').headers.authorization).toBe(
      `Basic ${btoa('me:pw')}`,
    );
  });

  it('leave the challenge to the client when none is given, or it has its own', async () => {
    const { registry } = await startRegistry();
    const { get } = clientWith();
    expect(await get(`${registry.url}/v2/closed/blobs/1`, anonymous)).toMatchObject({
      status: 401,
      text: 'denied',
    });
    const own = { ...anonymous, headers: { authorization: 'Bearer mine' } };
    expect((await get(`${registry.url}/v2/a/blobs/1`, own)).status).toBe(401);
  });
});

describe('429', () => {
  it('is waited out', async () => {
    const origin = await serve({
      '/': (_, response) => response.writeHead(origin.count('/') < 3 ? 429 : 200).end(),
    });
    expect((await clientWith().get(origin.url)).status).toBe(200);
    expect(origin.count('/')).toBe(3);
  });

  it('is passed on when the wait would be long', async () => {
    const origin = await serve({
      '/': (_, response) => response.writeHead(429, { 'retry-after': 600 }).end(),
    });
    expect((await clientWith().get(origin.url)).status).toBe(429);
    expect(origin.count('/')).toBe(1);
  });

  it("reads a Retry-After date by the origin's clock", () => {
    const headers = {
      date: 'Sun, 06 Nov 1994 08:49:37 GMT',
      'retry-after': 'Sun, 06 Nov 1994 08:49:40 GMT',
    };
    expect([backOffMs(headers, 0), backOffMs({}, 0), backOffMs({}, 2)]).toEqual([3000, 250, 1000]);
  });
});
