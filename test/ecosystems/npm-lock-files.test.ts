import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { staticFile } from '../support/origin.ts';
import { jsonFile, publishNpm } from '../support/registries.ts';
import { expectRefused, newAgent, newOrigin, pathOf } from './support.ts';

const TARBALL = '/@org/app/-/app-1.0.0.tgz';
const distOf = (response) => JSON.parse(response.text()).versions['1.0.0'].dist;
/** Starts as gzip does. */
const tarball = (text) => Buffer.from(`\x1f\x8b\x08${text}`, 'latin1');
const expecting = (text) => ({
  'pacote-integrity': `sha512-${createHash('sha512').update(tarball(text)).digest('base64')}`,
});

async function start() {
  const [origin, agent] = await Promise.all([newOrigin(), newAgent()]);
  const publish = (text) => publishNpm(origin, '@org/app', { '1.0.0': tarball(text) });
  publish('one');
  const base = `/npm/${origin.host}`;
  return { origin, agent, publish, base, portable: `${base}/_portable` };
}

test('Yarn, which escapes a scoped tarball, shares the copy of other clients, offline too', async () => {
  const { origin, agent, base } = await start();
  await agent.get(base + TARBALL);
  await origin.stop();
  expect((await agent.get(base + TARBALL.replace('g/a', 'g%2fa'))).body).toEqual(tarball('one'));
});

test('on the portable route, each client gets the link that keeps its lock file as it would be', async () => {
  const { origin, agent, base, portable } = await start();
  const linkFor = async (client) =>
    distOf(await agent.get(`${portable}/@org%2fapp`, { 'user-agent': client })).tarball;
  for (const client of ['npm/11.19.1 node/v20', 'yarn/1.22.22 npm/?', 'Bun/1.3.0'])
    expect(await linkFor(client)).toBe(origin.url + TARBALL);
  for (const client of ['pnpm/10.0.0 npm/?', 'got (https://example.org)'])
    expect(await linkFor(client)).toBe(agent.url + portable + TARBALL);
  for (const prefix of [portable, base, portable + base])
    expect((await agent.get(prefix + TARBALL)).body).toEqual(tarball('one'));
  expect(origin.count(TARBALL)).toBe(1);
});

test('an unusual link, which pnpm would write down, is left alone', async () => {
  const { origin, agent, portable } = await start();
  const dist = { tarball: `${origin.url}/@org/app/-/@org/app-1.0.0.tgz` };
  origin.routes['/@org%2fapp'] = jsonFile({ versions: { '1.0.0': { dist } } });
  const document = await agent.get(`${portable}/@org%2fapp`, { 'user-agent': 'pnpm/10.0.0' });
  expect(distOf(document)).toEqual(dist);
});

test("a tarball is checked against the lock file's digest, with no document at hand", async () => {
  const { origin, agent, portable } = await start();
  origin.routes[TARBALL] = staticFile(tarball('bad'));
  await expectRefused(agent.get(portable + TARBALL, expecting('one')));
  origin.routes[TARBALL] = staticFile(tarball('one'));
  expect((await agent.get(portable + TARBALL, expecting('one'))).body).toEqual(tarball('one'));
});

test.each([true, false])(
  'a lock file gets a version that was published again (document held: %s)',
  async (isHeld) => {
    const { agent, publish, base } = await start();
    if (isHeld) await agent.get(`${base}/@org%2fapp`);
    await agent.get(base + TARBALL, expecting('one'));
    publish('two');
    expect((await agent.get(base + TARBALL, expecting('two'))).body).toEqual(tarball('two'));
  },
);

test("a wrong lock file does not cost others the registry's tarball", async () => {
  const { origin, agent, base } = await start();
  await agent.get(`${base}/@org%2fapp`);
  await agent.get(base + TARBALL);
  await expectRefused(agent.get(base + TARBALL, expecting('wrong')));
  await origin.stop();
  expect((await agent.get(base + TARBALL)).body).toEqual(tarball('one'));
});

test('a document that will be written back is never rewritten or stale', async () => {
  const { origin, agent, base } = await start();
  const path = '/@org%2fapp?write=true';
  origin.routes[path] = origin.routes['/@org%2fapp'];
  expect(distOf(await agent.get(base + path)).tarball).toBe(origin.url + TARBALL);
  await origin.stop();
  await expectRefused(agent.get(base + path));
});

test("attestations are found at their link's path alone", async () => {
  const { origin, agent, base, portable } = await start();
  const path = '/-/npm/v1/attestations/app@1.0.0';
  const dist = { tarball: origin.url + TARBALL, attestations: { url: origin.url + path } };
  origin.routes['/app'] = jsonFile({ versions: { '1.0.0': { dist } } });
  origin.routes[path] = jsonFile({ attestations: [] });
  for (const prefix of [base, portable]) {
    const { url } = distOf(await agent.get(`${prefix}/app`)).attestations;
    expect((await agent.get(pathOf(url))).text()).toBe('{"attestations":[]}');
  }
});
