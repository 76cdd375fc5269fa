// The main job, with the bundle in separate network namespaces on a bridge.

import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { buildAptRepository, createAptClient } from '../support/apt-repository.ts';
import { keygen, startBundle, temporaryFolder } from '../support/bundle.ts';
import { untilGrouped } from '../support/group.ts';
import { createNetwork } from '../support/network.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';

const folder = temporaryFolder();
let network: Awaited<ReturnType<typeof createNetwork>>;
let origin: Awaited<ReturnType<typeof startOrigin>>;
let originUrl = '';
let members = [];

async function download({ url }, path) {
  const response = await fetch(`${url}/files${path}`);
  expect(response.status).toBe(200);
  return sha256(Buffer.from(await response.arrayBuffer()));
}

/** Resolves to the parent, and reports how long the group took. Timing is not asserted here. */
async function untilOneGroup(expected, what) {
  const began = performance.now();
  const names = expected.map(({ agent }) => agent.name);
  const [{ group }] = await untilGrouped(expected, ({ group }) => names.includes(group.parent));
  const parent = expected.find(({ agent }) => agent.name === group.parent);
  console.log(`${what}: ${Math.round(performance.now() - began)} ms`);
  return parent;
}

beforeAll(async () => {
  [network, origin] = await Promise.all([createNetwork(), startOrigin()]);
  originUrl = await network.router.serve(origin.port);
  const key = await keygen();
  const hosts = [await network.addHost(), await network.addHost(), await network.addHost()];
  members = await Promise.all(
    hosts.map(async (host, index) => {
      const agent = await startBundle({
        key,
        name: `pi${index}`,
        prefix: host.prefix,
        interface: null,
        listen: '0.0.0.0:3142',
        upstreams: { files: originUrl },
      });
      return { host, agent, url: await network.reach(host, 3142) };
    }),
  );
  await untilOneGroup(members, 'three agents form one group');
});

afterAll(async () => {
  await Promise.all(members.map(({ agent }) => agent.stop()));
  await Promise.all([network.stop(), origin.stop()]);
  rmSync(folder, { recursive: true, force: true });
});

test('apt works through one agent and then another, and each package is sent once', async () => {
  const sizes = { small: 2000, large: 10_000_000 };
  const { routes, keyring } = await buildAptRepository(join(folder, 'repository'), sizes);
  Object.assign(origin.routes, routes);
  for (const { host, agent } of members.slice(0, 2)) {
    const apt = await createAptClient(join(folder, agent.name), {
      url: `${originUrl}/debian`,
      keyring,
      proxy: `http://${host.address}:3142`,
      prefix: host.prefix,
    });
    for (const name of Object.keys(sizes)) await apt.fetch(name);
  }
  for (const name of Object.keys(sizes)) {
    expect(origin.count(`/debian/pool/main/${name}_1.0_all.deb`)).toBe(1);
  }
});

test('50 concurrent downloads of a new file cause one origin fetch', async () => {
  const bytes = sampleBytes(2_000_000);
  origin.routes['/new'] = staticFile(bytes);
  const crowd = Array.from({ length: 50 }, (_, index) => download(members[index % 3], '/new'));
  expect(new Set(await Promise.all(crowd))).toEqual(new Set([sha256(bytes)]));
  expect(origin.count('/new')).toBe(1);
});

test('with the parent killed, requests keep succeeding and the group becomes whole', async () => {
  origin.routes['*'] = (request, response) =>
    staticFile(sampleBytes(50_000, request.url))(request, response);
  const parent = await untilOneGroup(members, 'the group is still whole');
  const survivors = members.filter((member) => member !== parent);
  await parent.agent.kill('SIGKILL');
  let isWhole = false;
  const regrouped = untilOneGroup(survivors, 'the children regroup').finally(() => {
    isWhole = true;
  });
  for (let serial = 0; serial < 20 || !isWhole; serial++) {
    const path = `/file-${serial % 200}`;
    expect(await download(survivors[serial % 2], path)).toBe(sha256(sampleBytes(50_000, path)));
  }
  await regrouped;
});
