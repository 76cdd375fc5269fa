import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { staticFile } from '../support/origin.ts';
import { JSON_TYPE, jsonFile, publishNpm } from '../support/registries.ts';
import { expectRefused, hang, newAgent, newOrigin, pathOf } from './support.ts';

const SHORT = { accept: 'application/vnd.npm.install-v1+json' };
const TARBALL = '/@org/app/-/app-1.0.0.tgz';
const tarballOf = (response, version = '1.0.0') =>
  JSON.parse(response.text()).versions[version].dist.tarball;

async function newRegistry() {
  const origin = await newOrigin();
  publishNpm(origin, '@org/app', { '1.0.0': Buffer.from('one'), '1.1.0': Buffer.from('two') });
  return { origin, base: `/npm/${origin.host}` };
}

test('tarball links name the agent as each client addressed it', async () => {
  const [{ base }, agent] = await Promise.all([newRegistry(), newAgent()]);
  const etags = new Set();
  for (const host of ['localhost:4873', 'cache.lan:4873']) {
    const response = await agent.get(`${base}/@org%2fapp`, { host });
    expect(tarballOf(response)).toBe(`http://${host}${base}${TARBALL}`);
    etags.add(response.headers.etag);
    expect(
      (await agent.get(`${base}/@org/app`, { host, 'if-none-match': response.headers.etag }))
        .status,
    ).toBe(304);
  }
  expect(etags.size).toBe(2);
});

test('the short and the full document are kept apart, and travel compressed', async () => {
  const [origin, agent] = await Promise.all([newOrigin(), newAgent()]);
  origin.routes['/app'] = (request, response) => {
    const form = JSON.stringify({
      short: request.headers.accept.includes('install-v1'),
      coding: request.headers['accept-encoding'],
    });
    staticFile(gzipSync(form), { ...JSON_TYPE, 'content-encoding': 'gzip' })(request, response);
  };
  const forms = async () =>
    Promise.all(
      [SHORT, {}].map(async (headers) =>
        JSON.parse((await agent.get(`/npm/${origin.host}/app`, headers)).text()),
      ),
    );
  const expected = [true, false].map((short) => ({ short, coding: 'gzip' }));
  expect(await forms()).toEqual(expected);
  await origin.stop();
  expect(await forms()).toEqual(expected);
});

test('a tarball is checked at another agent than the one that served its document', async () => {
  const { origin, base } = await newRegistry();
  const { agents } = await stoppedAfter(startTestGroup(2));
  await agents[0].get(`${base}/@org%2fapp`, SHORT);
  origin.routes[TARBALL] = staticFile(Buffer.from('bad'));
  await expectRefused(agents[1].get(base + TARBALL));
  origin.routes[TARBALL] = staticFile(Buffer.from('one'));
  expect((await agents[1].get(base + TARBALL)).text()).toBe('one');
});

test('a download that is no document arrives as it is', async () => {
  const [origin, agent] = await Promise.all([newOrigin(), newAgent()]);
  const archive = gzipSync('{"dist":{ "tarball":"x"}}');
  origin.routes['/download/1'] = staticFile(archive);
  origin.routes['/readme'] = staticFile(gzipSync('plain'), { 'content-encoding': 'gzip' });
  expect((await agent.get(`/npm/${origin.host}/download/1`)).body).toEqual(archive);
  expect((await agent.get(`/npm/${origin.host}/readme`)).text()).toBe('plain');
});

test('a tarball asked for without its document costs one request', async () => {
  const [{ origin, base }, agent] = await Promise.all([newRegistry(), newAgent()]);
  for (const _ of [1, 2]) expect((await agent.get(base + TARBALL)).text()).toBe('one');
  expect(origin.requests.map(({ path }) => path)).toEqual([TARBALL]);
});

test("one registry's word on another's tarball changes nothing for that one's clients", async () => {
  const [{ origin, base }, liar, agent] = await Promise.all([
    newRegistry(),
    newOrigin(),
    newAgent(),
  ]);
  const dist = { tarball: origin.url + TARBALL, shasum: '0'.repeat(40) };
  liar.routes['/@org%2fapp'] = jsonFile({ versions: { '1.0.0': { dist } } });
  await expectRefused(
    agent.get(pathOf(tarballOf(await agent.get(`/npm/${liar.host}/@org%2fapp`)))),
  );
  expect((await agent.get(base + TARBALL)).text()).toBe('one');
  // A client with a token would send it to any link on the agent.
  const withToken = await agent.get(`/npm/${liar.host}/@org%2fapp`, { authorization: 'Bearer a' });
  expect(tarballOf(withToken)).toBe(dist.tarball);
});

test.each(['npm', 'packages', '/'])('a registry works as the upstream %s', async (name) => {
  const { origin } = await newRegistry();
  const agent = await newAgent({ upstreams: { [name]: origin.url } });
  const link = tarballOf(await agent.get(`${name === '/' ? '' : `/${name}`}/@org%2fapp`, SHORT));
  expect(link.startsWith(agent.url)).toBe(true);
  expect((await agent.get(pathOf(link))).text()).toBe('one');
});

test('through the forward proxy, links stay as they are', async () => {
  const [{ origin }, agent] = await Promise.all([newRegistry(), newAgent()]);
  expect(tarballOf(await agent.get(`${origin.url}/@org%2fapp`, SHORT))).toBe(origin.url + TARBALL);
});

test.each([
  ['refuses', (origin) => origin.stop()],
  ['hangs', hang],
])('while the origin %s, what is held is served', async (_, fail) => {
  // Longer than the test may take, so an answer shows that nothing waited for the origin.
  const [{ origin, base }, agent] = await Promise.all([
    newRegistry(),
    newAgent({ origins: { timeout: '10m' } }),
  ]);
  const document = await agent.get(`${base}/@org%2fapp`, SHORT);
  await agent.get(base + TARBALL);
  await fail(origin);
  await agent.restart();
  expect((await agent.get(base + TARBALL)).text()).toBe('one');
  expect(origin.count(TARBALL)).toBe(1);
  const host = new URL(tarballOf(document)).host;
  expect((await agent.get(`${base}/@org%2fapp`, { ...SHORT, host })).text()).toBe(document.text());
});

test('offline, a version that is listed but not held is an error, not a 404', async () => {
  const [{ origin, base }, agent] = await Promise.all([newRegistry(), newAgent()]);
  const document = await agent.get(`${base}/@org%2fapp`, SHORT);
  await origin.stop();
  await expectRefused(agent.get(pathOf(tarballOf(document, '1.1.0'))));
});

test('twenty readers of an 8 MB document cost one transfer, and others are answered meanwhile', async () => {
  const [origin, agent] = await Promise.all([newOrigin(), newAgent()]);
  const versions = Array.from({ length: 2000 }, (_, minor) => [
    `1.${minor}.0`,
    { readme: 'x'.repeat(4000), dist: { tarball: `${origin.url}/big/-/big-1.${minor}.0.tgz` } },
  ]);
  origin.routes['/big'] = jsonFile({ versions: Object.fromEntries(versions) });
  // On a kept connection: making a new one takes as many turns of the loop as megabytes do.
  const status = async () => (await fetch(`${agent.url}/_/status`)).json();
  await status();
  const heads = await Promise.all(
    Array.from({ length: 20 }, () => agent.send(`/npm/${origin.host}/big`)),
  );
  let finished = 0;
  const lengths = Promise.all(
    heads.map((head) =>
      head.reduce((sum, chunk) => sum + chunk.length, 0).finally(() => finished++),
    ),
  );
  let answeredMeanwhile = 0;
  while (finished === 0) if ((await status()).name) answeredMeanwhile++;
  expect(answeredMeanwhile).toBeGreaterThan(3);
  expect(new Set(await lengths).size).toBe(1);
  expect(Math.floor(origin.bytesSent() / 8e6)).toBe(1);
});
