import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { call, publish, writeFiles } from '../support/admin.ts';
import { readAll, startTestAgent, startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { testFolder } from '../support/folder.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';
import { arduinoHeaders, CLIENTS, macOf, manifestFor, md5 } from './devices.ts';

const LENGTH = 300_000;
const [ONE, TWO] = ['one', 'two'].map((seed) => sampleBytes(LENGTH, seed));
const APP = '/ota/fw/app.bin';
const DATE = 'Tue, 03 Feb 2026 10:00:00 GMT';

async function setUp(routes, settings = {}) {
  const origin = await stoppedAfter(startOrigin(routes));
  const upstreams = { fw: origin.url };
  return { origin, agent: await stoppedAfter(startTestAgent({ upstreams, ...settings })) };
}

const plain = (bytes, headers) => (_request, response) =>
  response.writeHead(200, { 'content-length': bytes.length, ...headers }).end(bytes);
const crossings = (origin) => Math.floor(origin.bytesSent() / LENGTH);
const got = ({ status, body }) => [status, status >= 500 ? body.toString() : sha256(body)];
const whole = (bytes) => [200, sha256(bytes)];
const asDevices = (agent, count) =>
  Promise.all(Array.from({ length: count }, (_, at) => agent.get(APP, arduinoHeaders(at))));

describe('one crossing for many devices', () => {
  test('every client gets the image, and all are listed', async () => {
    const routes = { '/app.bin': staticFile(ONE) };
    const { origin, agent } = await setUp(routes);
    routes['/manifest.json'] = staticFile(manifestFor(ONE, `${origin.url}/app.bin`));
    const clients = Object.values(CLIENTS);
    const images = await Promise.all(clients.map((client, at) => client(agent, '/ota/fw', at)));
    expect(images.map(sha256)).toEqual(clients.map(() => sha256(ONE)));
    expect(crossings(origin)).toBe(1);
    const seen = { device: macOf(0), name: 'fw/app.bin', state: 'sent', sha256: sha256(ONE) };
    await agent.restart();
    expect(await call(agent, 'devices')).toContainEqual(expect.objectContaining(seen));
    expect(JSON.stringify(await agent.status())).not.toContain('app.bin');
    expect(got(await agent.get(APP, arduinoHeaders(9)))).toEqual(whole(ONE));
    expect(crossings(origin)).toBe(1);
  });

  test.each([
    ['x-MD5 and no-store', plain(ONE, { 'x-md5': md5(ONE), 'cache-control': 'no-store' }), []],
    ['a dated ETag', staticFile(ONE, { etag: '"6981c720-493e0"' }), []],
    ['no length', (_, response) => response.writeHead(200, { etag: '"v1"' }).end(ONE), []],
    ['only a date, if shared', plain(ONE, { 'last-modified': DATE }), ['fw']],
    ['no validator, if shared', plain(ONE), ['fw']],
  ])('from an origin with %s', async (_name, handler, shared) => {
    const { origin, agent } = await setUp({ '/app.bin': handler }, { ota: { shared } });
    for (const response of [...(await asDevices(agent, 6)), ...(await asDevices(agent, 2))]) {
      expect(got(response)).toEqual(whole(ONE));
      expect(response.headers).toMatchObject({ 'content-length': `${LENGTH}`, 'x-md5': md5(ONE) });
    }
    expect(crossings(origin)).toBe(1);
  });

  test('redirects stay hidden, and "latest" moves', async () => {
    const to = (location) => (_request, response) => response.writeHead(302, { location }).end();
    const routes = {
      '/app.bin': to('/v1/app.bin'),
      '/v1/app.bin': to(`/signed/1?${'s'.repeat(850)}`),
      '/signed/1': staticFile(ONE),
      '/signed/2': staticFile(TWO),
    };
    const { agent } = await setUp(routes);
    const first = await agent.get(APP);
    expect([...got(first), first.headers.location]).toEqual([...whole(ONE), undefined]);
    routes['/app.bin'] = to('/signed/2');
    expect(got(await agent.get(APP))).toEqual(whole(TWO));
  });
});

describe('an answer is for one device', () => {
  test.each([
    ['nothing', (bytes) => plain(bytes, { 'cache-control': 'max-age=3600' })],
    ['x-MD5', (bytes) => plain(bytes, { 'x-md5': md5(bytes) })],
    ['the same date', (bytes) => plain(bytes, { 'last-modified': DATE })],
    ['the same dated ETag', (bytes) => staticFile(bytes, { etag: '"6981c720-493e0"' })],
    [
      'a refused HEAD',
      (bytes) => (request, response) =>
        request.method === 'HEAD'
          ? response.writeHead(405).end()
          : staticFile(bytes)(request, response),
    ],
  ])('when the origin chooses by MAC and sends %s', async (_name, serve) => {
    const status = (code) => (_request, response) => response.writeHead(code).end();
    const handlers = [serve(ONE), serve(TWO), status(304), status(403), serve(ONE)];
    const choose = (request, response) =>
      handlers[Number(request.headers['x-esp32-sta-mac'].at(-1))](request, response);
    const { agent } = await setUp({ '/app.bin': choose });
    const expected = [whole(ONE), whole(TWO), [304, sha256('')], [403, sha256('')], whole(ONE)];
    expect((await asDevices(agent, 5)).map(got)).toEqual(expected);
    expect((await asDevices(agent, 5)).map(got)).toEqual(expected);
  });

  test('a private file made for each request goes to one of two identical requests', async () => {
    let serial = 0;
    const made = (request, response) =>
      plain(sampleBytes(1000, serial++), { 'cache-control': 'private' })(request, response);
    const { agent } = await setUp({ '/app.bin': made });
    const responses = [
      ...(await Promise.all([agent.get(APP), agent.get(APP)])),
      await agent.get(APP),
    ];
    expect(new Set(responses.map(({ headers }) => headers['x-md5'])).size).toBe(3);
  });

  test('a slow origin is stood in for, and its late answer is not lost', async () => {
    const routes = { '/app.bin': staticFile(ONE) };
    const { agent } = await setUp(routes);
    await agent.get(APP);
    const held = [];
    routes['/app.bin'] = (request, response) =>
      request.method === 'HEAD'
        ? held.push([request, response])
        : staticFile(TWO)(request, response);
    expect(got(await agent.get(APP))).toEqual(whole(ONE));
    staticFile(TWO)(...held[0]);
    await until(async () => (await agent.get(APP)).body.equals(TWO));
  });

  test('a device that runs the image gets a 304', async () => {
    const { agent } = await setUp({ '/app.bin': staticFile(ONE) });
    expect((await agent.get(APP, arduinoHeaders(1, ONE))).status).toBe(304);
    expect((await agent.get(APP, { 'x-ESP8266-sketch-md5': md5(ONE) })).status).toBe(304);
    expect((await agent.get(APP, arduinoHeaders(2, TWO))).status).toBe(200);
    expect((await call(agent, 'devices')).at(-1)).toMatchObject({ state: 'current' });
  });

  test('offline, a device gets only what it was told before', async () => {
    const { origin, agent } = await setUp({ '/app.bin': staticFile(ONE) });
    await agent.get(APP, arduinoHeaders(1));
    await origin.stop();
    await agent.restart();
    expect(got(await agent.get(APP, arduinoHeaders(1)))).toEqual(whole(ONE));
    expect((await agent.get(APP, arduinoHeaders(2))).status).toBe(502);
  });
});

describe('whole and verified', () => {
  test('not a byte is sent of a file that fails its x-MD5, and a mended one is', async () => {
    const routes = { '/app.bin': plain(TWO, { 'x-md5': md5(ONE) }) };
    const { agent } = await setUp(routes);
    const refused = await agent.get(APP);
    expect([refused.status, refused.text()]).toEqual([502, expect.stringContaining('x-MD5')]);
    routes['/app.bin'] = plain(ONE, { 'x-md5': md5(ONE) });
    expect(got(await agent.get(APP))).toEqual(whole(ONE));
  });

  test('a cut that only a second copy shows is refused', async () => {
    let cut = 1000;
    const server = createServer((socket) =>
      socket
        .on('error', () => {})
        .once('data', (request) => {
          const body = request.includes('HEAD') ? '' : ONE.subarray(0, cut);
          if (body) cut = LENGTH;
          socket.write('HTTP/1.0 200 OK\r\n\r\n');
          socket.end(body);
        }),
    );
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    onTestFinished(() => void server.close());
    const upstreams = { fw: `http://127.0.0.1:${server.address().port}` };
    const agent = await stoppedAfter(startTestAgent({ upstreams }));
    expect((await agent.get(APP)).status).toBe(502);
    expect(got(await agent.get(APP))).toEqual(whole(ONE));
  });

  test('what cannot be served is refused with its cause', async () => {
    const short = (_request, response) =>
      response.writeHead(200, { 'content-length': 100, connection: 'close' }).end('cut');
    const routes = { '/big': plain(ONE), '/empty': plain(Buffer.alloc(0)), '/short': short };
    const { agent } = await setUp(routes, { ota: { memory: '64KiB' } });
    const paths = ['fw/big', 'fw/empty', 'fw/short', 'fw/none', 'other/x', '', 'x/%ff'];
    const responses = await Promise.all(paths.map((path) => agent.get(`/ota/${path}`)));
    expect(responses.map(({ status }) => status)).toEqual([507, 502, 502, 404, 404, 404, 400]);
    expect(responses[0].text()).toContain('ota.memory');
    expect((await agent.send(APP, { method: 'POST' })).statusCode).toBe(405);
  });

  test('a collection serves its images, manifests and MD5 files', async () => {
    const { agent } = await setUp({});
    const files = { 'app.bin': ONE, 'manifest.json': manifestFor(ONE, '/app.bin') };
    await publish(agent, writeFiles(testFolder(), files), { name: 'lab' });
    expect(sha256(await CLIENTS.esphome(agent, '/ota/lab'))).toBe(sha256(ONE));
    expect((await agent.get('/ota/lab/app.bin.md5')).text()).toBe(`${md5(ONE)}\n`);
    const version = `2.0.1 (${md5(ONE).slice(0, 8)})`;
    expect(await call(agent, 'devices')).toMatchObject([{ name: 'lab/app.bin', version }]);
  });
});

describe('a portal or a filter', () => {
  const PAGE = Buffer.from('\ufeff\n<!DOCTYPE html><title>Sign in</title>');
  const HTML = { 'content-type': 'text/html' };
  const refusal = (status) => (_request, response) => response.writeHead(status, HTML).end(PAGE);

  test('never reaches a device, and the good image stands in', async () => {
    const routes = { '/app.bin': staticFile(ONE), '/login': plain(PAGE, HTML) };
    const { origin, agent } = await setUp(routes);
    await agent.get(APP);
    for (const portal of [
      plain(PAGE),
      staticFile(PAGE, HTML),
      plain(Buffer.from('Blocked by policy'), HTML),
      (_request, response) => response.writeHead(302, { location: '/login' }).end(),
      refusal(451),
      refusal(511),
    ]) {
      routes['/app.bin'] = portal;
      expect(got(await agent.get(APP))).toEqual(whole(ONE));
      expect((await agent.get(APP, arduinoHeaders(1))).status).toBeGreaterThan(400);
    }
    routes['/app.bin'] = refusal(403);
    expect((await agent.get(APP)).status).toBe(403);
    await origin.stop();
    await agent.restart();
    expect(got(await agent.get(APP))).toEqual(whole(ONE));
  });

  test('is not a script that mislabels an image, nor a page asked for by name', async () => {
    const { agent } = await setUp({ '/app.bin': plain(ONE, HTML), '/ui.html': plain(PAGE, HTML) });
    expect(got(await agent.get(APP))).toEqual(whole(ONE));
    expect(got(await agent.get('/ota/fw/ui.html'))).toEqual(whole(PAGE));
  });
});

describe('a purge holds', () => {
  const purge = (agent, url) => call(agent, 'purge', { urls: [url], prefix: false });

  test.each([
    ['an ETag', staticFile(ONE)],
    ['no validator', plain(ONE)],
  ])('for an image with %s, and not for its twin at another URL', async (_name, serve) => {
    const { origin, agent } = await setUp({ '/app.bin': serve, '/twin.bin': serve });
    await agent.get(APP, { range: 'bytes=0-999' });
    await purge(agent, APP);
    await agent.get('/ota/fw/twin.bin');
    await origin.stop();
    expect((await agent.get(APP)).status).toBe(502);
    expect((await agent.get(APP, { range: 'bytes=1000-1999' })).status).toBe(502);
    expect(got(await agent.get('/ota/fw/twin.bin'))).toEqual(whole(ONE));
  });

  test('for a fetch that it overtakes, though the origin keeps its ETag', async () => {
    const etag = { etag: '"release"' };
    const stalled = [];
    const routes = {
      '/app.bin': (request, response) => {
        response.writeHead(200, { ...etag, 'content-length': LENGTH });
        if (request.method === 'HEAD') response.end();
        else response.write(ONE.subarray(0, 1000), () => stalled.push(response));
      },
    };
    const { origin, agent } = await setUp(routes);
    const first = agent.get(APP);
    await until(() => stalled.length);
    routes['/app.bin'] = staticFile(TWO, etag);
    await purge(agent, `${origin.url}/app.bin`);
    const second = agent.get(APP);
    stalled[0].end(ONE.subarray(1000));
    expect(got(await second)).toEqual(whole(TWO));
    await first;
  });

  test('and a download does not go on from an unpublished collection', async () => {
    const { agent } = await setUp({});
    await publish(agent, writeFiles(testFolder(), { 'app.bin': ONE }), { name: 'lab' });
    const statusOf = async (range) => (await agent.get('/ota/lab/app.bin', { range })).status;
    expect([await statusOf('bytes=0-9'), await statusOf('bytes=10-19')]).toEqual([206, 206]);
    await call(agent, 'unpublish', { name: 'lab' });
    expect(await statusOf('bytes=20-29')).toBe(404);
  });
});

test('ESPHome gets an image with "http" in its name and in that of its upstream', async () => {
  const manifest = staticFile(manifestFor(ONE, 'http-relay.bin'));
  const routes = { '/manifest.json': manifest, '/http-relay.bin': staticFile(ONE) };
  const origin = await stoppedAfter(startOrigin(routes));
  const agent = await stoppedAfter(startTestAgent({ upstreams: { httpd: origin.url } }));
  expect(sha256(await CLIENTS.esphome(agent, '/ota/httpd'))).toBe(sha256(ONE));
  expect(await call(agent, 'devices')).toMatchObject([{ name: 'httpd/http-relay.bin' }]);
});

test('a slow device is waited for, and one that leaves frees its image', async () => {
  const [large, other] = ['large', 'other'].map((seed) => sampleBytes(12 * 2 ** 20, seed));
  const routes = { '/app.bin': staticFile(large), '/other.bin': staticFile(other) };
  const settings = { ota: { memory: '16MiB' }, clients: { timeout: '4s' } };
  const { agent } = await setUp(routes, settings);
  const [gone, slow] = await Promise.all(
    [0, 1].map((at) => agent.send(APP, { headers: arduinoHeaders(at) })),
  );
  gone.destroy();
  // The usual patience has run out once an idle connection is closed.
  await once(connect(agent.port, '127.0.0.1').resume(), 'close');
  expect(got(await readAll(slow))).toEqual(whole(large));
  expect(got(await agent.get('/ota/fw/other.bin'))).toEqual(whole(other));
  const rows = await call(agent, 'devices');
  const stateOf = (at) => rows.find(({ device }) => device === macOf(at)).state;
  expect([stateOf(0), stateOf(1)]).toEqual(['started', 'sent']);
});

describe('a resume never mixes versions', () => {
  test('it goes on with its own version, or starts over once that is gone', async () => {
    const routes = { '/app.bin': staticFile(ONE) };
    const { agent } = await setUp(routes);
    await agent.get(APP, { range: 'bytes=0-999' });
    routes['/app.bin'] = staticFile(TWO);
    expect(got(await agent.get(APP, arduinoHeaders(1)))).toEqual(whole(TWO));
    const next = await agent.get(APP, { range: 'bytes=1000-1999' });
    expect(got(next)).toEqual([206, sha256(ONE.subarray(1000, 2000))]);
    await agent.restart();
    await agent.send(APP, { method: 'HEAD' });
    expect((await agent.get(APP, { range: 'bytes=2000-2999' })).status).toBe(416);
    expect(got(await agent.get(APP, { range: 'bytes=2000-' }))).toEqual(whole(TWO));
  });

  test('a device that is told to start again can finish', async () => {
    const routes = { '/app.bin': staticFile(ONE) };
    const { agent } = await setUp(routes);
    await agent.get(APP, { range: 'bytes=0-999' });
    routes['/app.bin'] = staticFile(TWO);
    await agent.send(APP, { method: 'HEAD' });
    const { status, headers } = await agent.get(APP, { range: 'bytes=1000-1999' });
    expect([status, headers['content-range']]).toEqual([416, `bytes */${LENGTH}`]);
    await agent.get(APP, { range: 'bytes=0-999' });
    const next = await agent.get(APP, { range: 'bytes=1000-1999' });
    expect(got(next)).toEqual([206, sha256(TWO.subarray(1000, 2000))]);
  });

  test('two devices that look the same are not taken for each other', async () => {
    const routes = { '/app.bin': staticFile(ONE) };
    const { agent } = await setUp(routes);
    await agent.get(APP, { range: 'bytes=0-999' });
    routes['/app.bin'] = staticFile(TWO);
    await agent.get(APP, { range: 'bytes=0-999' });
    expect((await agent.get(APP, { range: 'bytes=1000-1999' })).status).toBe(416);
  });

  test('also at another agent, when the first has gone', async () => {
    const routes = { '/app.bin': staticFile(ONE) };
    const origin = await stoppedAfter(startOrigin(routes));
    const { agents } = await stoppedAfter(startTestGroup(2, { upstreams: { fw: origin.url } }));
    const [first, second] = agents;
    await first.get(APP, { range: 'bytes=0-999' });
    await until(async () => (await call(second, 'devices')).length === 1);
    await first.halt();
    routes['/app.bin'] = staticFile(TWO);
    expect((await second.get(APP, { range: 'bytes=1000-1999' })).status).toBe(416);
    routes['/app.bin'] = staticFile(ONE);
    const rest = await second.get(APP, { range: 'bytes=1000-' });
    expect(got(rest)).toEqual([206, sha256(ONE.subarray(1000))]);
  });
});
