import { expect, test, vi } from 'vitest';
import { ECOSYSTEMS, isLaterRoute } from '../../src/ecosystems/catalogue.ts';
import { newHome, runUse } from '../cli/use-support.ts';
import { mavenFiles, routesFor } from '../support/languages.ts';
import { newAgent, newOrigin } from './support.ts';

const JAR = '/maven2/org/example/app/1.0/app-1.0.jar';
const NO_CACHE = { 'cache-control': 'no-cache' };
const repository = (content) => newOrigin(routesFor(mavenFiles(Buffer.from(content), '1.0')));

test('an ecosystem is loaded by its first request, with or without its route, and no other is', async () => {
  const loads = Object.entries(ECOSYSTEMS).map(([name, each]) => [name, vi.spyOn(each, 'load')]);
  const loaded = () => loads.flatMap(([name, load]) => load.mock.calls.map(() => name));
  const origin = await repository('first');
  const agent = await newAgent({ upstreams: { central: origin.url } });
  await agent.get(`${origin.url}/files/system.img`);
  expect(loaded()).toEqual([]);
  for (const target of [origin.url + JAR, `/central${JAR}`, `/maven/${origin.host}${JAR}`])
    expect((await agent.get(target, NO_CACHE)).text()).toBe('first');
  expect([loaded(), origin.count(JAR)]).toEqual([['maven'], 1]);
});

test("an upstream with a later route's name keeps its paths and its behaviour", async () => {
  const [own, other] = await Promise.all([repository('own'), repository('other')]);
  const names = Object.keys(ECOSYSTEMS).filter(isLaterRoute);
  const agent = await newAgent({
    upstreams: Object.fromEntries(names.map((name) => [name, own.url])),
  });
  for (const name of names) {
    for (const path of [`/org.example/${name}`, `/${other.host}/${name}`]) {
      await agent.get(`/${name}${path}`);
      expect(own.requests.at(-1).path).toBe(path);
    }
  }
  for (const _ of [1, 2]) await agent.get(`/maven${JAR}`, NO_CACHE);
  expect([own.count(JAR), own.count(`${JAR}.sha1`)]).toEqual([2, 0]);

  // The ecosystem is still within reach, and `use` and links know how.
  newHome();
  other.routes['/config.json'] = (_, response) => response.end(`{"dl":"${other.url}/crates"}`);
  const base = `${agent.url}/cargo/http/${other.host}`;
  expect(await runUse('cargo', '--agent', agent.url, '--host', other.url)).toContain(base);
  const { dl } = await (await fetch(`${base}/config.json`)).json();
  await fetch(dl.replace('{sha256-checksum}', '0'.repeat(64)).replace(/\{\w+\}/g, 'x'));
  expect(other.requests.at(-1).path).toBe('/crates/x/x/download');
});
