import { text } from 'node:stream/consumers';
import { describe, expect, it } from 'vitest';
import { mirroredLocation } from '../../src/gateway/routes.ts';
import { serve, serveRaw } from '../origin/support.ts';
import { until } from '../support/wait.ts';
import { dial, gatewayWith, resourceOf } from './support.ts';

const upstreams = { debian: 'https://me:hunter2@deb.example.org/debian' };

describe('routes', () => {
  it.each([
    ['http://Example.org:80/a/../b?q=%2b+', 'http://example.org/b?q=%2b+'],
    ['/https/example.org/a%2fb#part', 'https://example.org/a%2fb'],
    ['/http/example.org:8080', 'http://example.org:8080/'],
    ['/https/[2001:db8::1]/a', 'https://[2001:db8::1]/a'],
    ['/debian/pool/a.deb?x', 'https://deb.example.org/debian/pool/a.deb?x'],
    ['/debian//other.example/a', 'https://deb.example.org/debian//other.example/a'],
    ['/deb.example.org/debian/a%2b.deb', 'http://deb.example.org/debian/a%2b.deb'],
    ['/mirror:8080/debian/', 'http://mirror:8080/debian/'],
    ['/apt-cacher/192.0.2.1/debian/a', 'http://192.0.2.1/debian/a'],
    ['/HTTPS///deb.example.org/a?b', 'https://deb.example.org/a?b'],
    ['http://HTTPS///deb.example.org/a', 'https://deb.example.org/a'],
    ['http://https///deb.example.org:8443/a', 'https://deb.example.org:8443/a'],
    ['/debian', 'https://deb.example.org/debian'],
    ['/npm/registry.example.org/left-pad', 'https://registry.example.org/left-pad'],
  ])('%s is %s', async (target, url) => {
    const { ask } = await gatewayWith({ upstreams });
    expect((await ask(target)).text).toBe(url);
  });

  it.each([
    ['/debian/../secret', 400],
    ['/debian/%2e%2E/secret', 400],
    ['/debian/..%2fsecret', 400],
    ['/debian/..;/secret', 400],
    ['/https/', 400],
    ['/https/me:hunter2@example.org/', 400],
    ['ftp://example.org/', 400],
    ['/nothing/here', 404],
    ['/favicon.ico', 404],
    ['/.well-known/a', 404],
    ['/HTTPS///', 400],
    ['http://HTTPS///me:hunter2@example.org/', 400],
  ])('%s gets %d', async (target, status) => {
    const { ask, asked, logged } = await gatewayWith({ upstreams });
    const response = await ask(target);
    expect([response.status, asked]).toEqual([status, []]);
    expect(response.text + logged).not.toContain('hunter2');
  });

  it.each([
    ['/', 'http://root.example.org/'],
    ['/debian/a', 'https://deb.example.org/debian/a'],
    ['/https/example.org/a', 'https://example.org/a'],
    ['/https/guide.html', 'http://root.example.org/https/guide.html'],
    ['/npm/registry.example.org/left-pad', 'https://registry.example.org/left-pad'],
    ['/npm/-/npm-1.0.0.tgz', 'http://root.example.org/npm/-/npm-1.0.0.tgz'],
    [
      '/npm/socket.io/-/socket.io-4.0.0.tgz',
      'http://root.example.org/npm/socket.io/-/socket.io-4.0.0.tgz',
    ],
    ['/deb.example.org/a', 'http://root.example.org/deb.example.org/a'],
    ['/v2/', 'http://root.example.org/v2/'],
  ])('with an upstream at the root, %s is %s', async (target, url) => {
    const { ask } = await gatewayWith({
      upstreams: { ...upstreams, '/': 'http://root.example.org' },
    });
    expect((await ask(target)).text).toBe(url);
  });

  it("lets no form of apt-cacher-ng's hide an upstream", async () => {
    const base = 'http://own.example.org';
    const { ask } = await gatewayWith({ upstreams: { 'deb.example.org': base, HTTPS: base } });
    expect((await ask('/deb.example.org/a')).text).toBe(`${base}/a`);
    expect((await ask('/HTTPS///other.example/a')).text).toBe(`${base}///other.example/a`);
  });

  it.each([
    ['http://HTTPS///a.example/x', '/y', 'http://HTTPS///a.example/y'],
    ['http://HTTPS///a.example/x', 'https://b.example/y', 'http://HTTPS///b.example/y'],
    ['http://HTTPS///a.example/x', 'http://b.example/y', 'http://b.example/y'],
    ['/a.example/x', '/y', '/http/a.example/y'],
  ])('keeps the client of %s here when it is sent to %s', async (target, location, shown) => {
    const { ask } = await gatewayWith({}, () => resourceOf('', { location }, { status: 302 }));
    expect((await ask(target)).headers.location).toBe(shown);
  });

  it('logs a refused origin once, with the fix, and only so many of them', async () => {
    const { ask, logged } = await gatewayWith({ origins: { allow: [] } });
    const origins = await Promise.all(Array.from({ length: 22 }, () => serve({})));
    for (const { port } of [origins[0], ...origins]) {
      expect((await ask(`/127.0.0.1:${port}/secret`, {}, { method: 'POST' })).status).toBe(403);
    }
    const warnings = logged.filter((line) => line.startsWith('warn'));
    expect(warnings).toHaveLength(20);
    expect(warnings[0]).toContain(`add "127.0.0.1:${origins[0].port}" to origins.allow`);
    expect(warnings[1]).toContain(`127.0.0.1:${origins[1].port}`);
    expect(`${warnings}`).not.toContain('secret');
  });

  it("answers apt's probe, and sends a browser to the dashboard", async () => {
    const { ask } = await gatewayWith();
    expect(await ask('/')).toMatchObject({ status: 406, reason: 'Usage Information' });
    expect(await ask('/', { accept: 'text/html,*/*' })).toMatchObject({
      status: 302,
      headers: { location: '/_/' },
    });
  });

  it('serves mounted paths, but not for a proxy request to another host', async () => {
    const { ask, gateway } = await gatewayWith();
    gateway.mount('_', (request, response) => response.send(200, {}, `mounted ${request.url}`));
    expect((await ask('/_/status?a')).text).toBe('mounted /_/status?a');
    expect((await ask('http://example.org/_/status')).text).toBe('http://example.org/_/status');
  });

  it('takes its own address in a proxy request as a mirror route', async () => {
    const { ask, asked, port } = await gatewayWith();
    for (const host of ['127.0.0.1', 'localhost']) {
      expect((await ask(`http://${host}:${port}/https/example.org/a`)).text).toBe(
        'https://example.org/a',
      );
      expect(asked.at(-1).agentUrl).toBe(`http://${host}:${port}`);
    }
    expect((await ask(`http://127.0.0.2:${port}/a`)).text).toBe(`http://127.0.0.2:${port}/a`);
  });
});

describe('redirects on a mirror route', () => {
  const named = {
    url: 'https://example.org/pub/a/b',
    mirror: { prefix: '/m/', base: 'https://example.org/pub/' },
  };
  const byHost = {
    ...named,
    mirror: { prefix: '/https/example.org/', base: 'https://example.org/' },
  };

  it.each([
    [named, '/pub/c?d', false, '/m/c?d'],
    [named, 'b/', false, '/m/a/b/'],
    [named, '/login', false, 'https://example.org/login'],
    [byHost, 'https://cdn.example.org/c', false, '/https/cdn.example.org/c'],
    [byHost, 'https://cdn.example.org/c', true, 'https://cdn.example.org/c'],
    [byHost, 'mailto:a@example.org', false, 'mailto:a@example.org'],
  ])('%#: stay on the agent where that is safe', (route, location, hasCredentials, expected) => {
    expect(mirroredLocation(route, location, hasCredentials)).toBe(expected);
  });

  it('are left alone for a proxy client', async () => {
    const { ask } = await gatewayWith({}, () =>
      resourceOf('', { location: '/b' }, { status: 301 }),
    );
    expect((await ask('/http/example.org/a')).headers.location).toBe('/http/example.org/b');
    expect((await ask('http://example.org/a')).headers.location).toBe('/b');
  });
});

describe('request headers', () => {
  it("that could poison another client's response are not sent on", async () => {
    const { ask, asked } = await gatewayWith();
    const unkeyed = [
      ...['X-Forwarded-Host', 'X_Forwarded_Proto', 'Forwarded', 'X-Original-URL', 'X-Rewrite-URL'],
      ...['X-HTTP-Method-Override', 'X-Host', 'X-Real-IP', 'Proxy-Authorization', 'X-Hop'],
    ];
    const headers = Object.fromEntries(unkeyed.map((name) => [name, 'other.example']));
    await ask('http://example.org/', {
      ...headers,
      host: 'other.example',
      connection: 'x-hop',
      accept: '*/*',
    });
    expect(asked[0].headers).toEqual({ accept: '*/*', via: '1.1 mashcache-0123456789abcdef' });
    expect(asked[0].agentUrl).not.toContain('other.example');
  });

  it('must name a plain host, which ends up in rewritten links', async () => {
    const { ask } = await gatewayWith();
    expect((await ask('/https/example.org/', { host: 'a"><b' })).status).toBe(400);
  });

  it('say which byte is needed first', async () => {
    const { ask, asked } = await gatewayWith();
    for (const range of ['bytes=7-', 'bytes=-3', 'lines=1-'])
      await ask('http://example.org/', { range });
    await ask('http://example.org/', {}, { method: 'HEAD' });
    expect(asked.map(({ firstByte }) => firstByte)).toEqual([7, 0, undefined, 0]);
  });

  it('RFC 9110 §7.6.3: reveal a loop', async () => {
    const { ask, asked } = await gatewayWith();
    await ask('http://example.org/', { via: '1.1 first' });
    expect((await ask('http://example.org/', { via: asked[0].headers.via })).status).toBe(508);
  });
});

describe('RFC 9111 §4.4: other methods', () => {
  it.each([{ 'content-length': 4 }, { 'transfer-encoding': 'chunked' }])(
    'pass through with %j, and invalidate',
    async (framing) => {
      const origin = await serve({
        '/a': async (request, response) =>
          response
            .writeHead(201, { location: '/b#c', 'content-location': 'http://other.example/d' })
            .end(`${request.method} ${await text(request)}`),
      });
      const { ask, invalidated } = await gatewayWith({ upstreams: { up: origin.url } });
      expect(await ask('/up/a', framing, { method: 'DELETE', body: 'body' })).toMatchObject({
        status: 201,
        text: 'DELETE body',
      });
      expect(invalidated).toEqual([`${origin.url}/a`, `${origin.url}/b`]);
    },
  );

  it('invalidate nothing when they are safe or fail', async () => {
    const origin = await serve({ '/a': (_, response) => response.end() });
    const { ask, invalidated } = await gatewayWith();
    const status = async (method, path) => (await ask(origin.url + path, {}, { method })).status;
    expect([
      await status('OPTIONS', '/a'),
      await status('POST', '/b'),
      await status('TRACE', '/a'),
    ]).toEqual([200, 404, 501]);
    expect(invalidated).toEqual([]);
  });

  it('let go of the origin when the client leaves in mid-upload', async () => {
    const origin = await serveRaw(() => undefined);
    const { port } = await gatewayWith();
    const client = dial(
      port,
      `PUT ${origin.url}/ HTTP/1.1\r\nHost: a\r\nContent-Length: 99\r\n\r\nabc`,
    );
    await until(() => origin.sockets.size === 1);
    client.socket.destroy();
    await until(() => origin.sockets.size === 0, 'the origin connection to close', 20_000);
  });
});

describe('RFC 9110 §9.3.6: CONNECT', () => {
  const connectTo = (authority) => `CONNECT ${authority} HTTP/1.1\r\nHost: ${authority}\r\n\r\n`;

  it('carries bytes both ways, early ones too, and closes with the client', async () => {
    const origin = await serveRaw((socket, data) => socket.write(data.toUpperCase()));
    const { port } = await gatewayWith();
    const client = dial(port, `${connectTo(`127.0.0.1:${origin.port}`)}early`);
    await until(() => client.received.endsWith('EARLY'));
    client.socket.end('late');
    await client.ended;
    expect(client.received).toBe('HTTP/1.1 200 Connection Established\r\n\r\nEARLYLATE');
    await until(() => origin.sockets.size === 0);
  });

  it('is under the guard', async () => {
    const origin = await serveRaw(() => undefined);
    const { port } = await gatewayWith({ origins: {} });
    for (const [authority, status] of [
      [`127.0.0.1:${origin.port}`, 403],
      ['localhost', 400],
    ]) {
      const client = dial(port, connectTo(authority));
      await client.ended;
      expect(client.received).toContain(`HTTP/1.1 ${status} `);
    }
    expect(origin.sockets.size).toBe(0);
  });

  it('does not hold up a stop', async () => {
    const origin = await serveRaw(() => undefined);
    const { port, gateway } = await gatewayWith();
    const client = dial(port, connectTo(`127.0.0.1:${origin.port}`));
    await until(() => client.received.includes('200'));
    await gateway.stop();
    expect(await client.ended).toBe('ECONNRESET');
  });
});
