import { execFile } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { bytesIn, flipByte, shardFiles, stateFiles, writeFiles } from '../support/admin.ts';
import { keygen, startBundle } from '../support/bundle.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { testFolder } from '../support/folder.ts';
import { untilGrouped } from '../support/group.ts';
import { createNetwork } from '../support/network.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { publishNpm } from '../support/registries.ts';
import { until } from '../support/wait.ts';

const run = promisify(execFile);
const KIB = 1024;
const read = async (url) => Buffer.from(await (await fetch(url)).arrayBuffer());

async function startAgents(count, optionsOf = async (_index) => ({})) {
  const key = await keygen();
  return Promise.all(
    Array.from({ length: count }, async (_, index) =>
      stoppedAfter(startBundle({ key, name: `a${index}`, ...(await optionsOf(index)) })),
    ),
  );
}

async function startGroup(count, set = {}) {
  const agents = await startAgents(count, async (index) => ({
    set: { 'origins.allow': ['127.0.0.0/8'], domain: `building-${index}`, ...set },
  }));
  await untilGrouped(agents);
  return agents;
}

/** Agents on hosts of their own, with the URLs at which the test reaches them. */
async function startOnNetwork(count, origin = undefined) {
  const network = await stoppedAfter(createNetwork());
  const upstreams = origin && { files: await network.router.serve(origin.port) };
  for (let left = count; left > 0; left--) await network.addHost();
  const agents = await startAgents(count, async (index) => {
    const { prefix } = network.hosts[index];
    return { prefix, upstreams, interface: null, listen: '0.0.0.0:3142' };
  });
  const urls = await Promise.all(network.hosts.map((host) => network.reach(host, 3142)));
  await untilGrouped(urls);
  return { network, agents, urls };
}

test('a purge holds for an agent that was killed, paused or cut off at the time', async () => {
  const origin = await stoppedAfter(startOrigin());
  const { network, agents, urls } = await startOnNetwork(3, origin);
  const [admin, holder] = agents;
  const absences = {
    killed: [() => holder.kill(), () => holder.restart()],
    paused: [() => holder.signal('SIGSTOP'), () => holder.signal('SIGCONT')],
    cut: [
      () => network.partition([network.hosts[1]]).then(() => untilGrouped([urls[1]])),
      () => network.heal().then(() => untilGrouped(urls)),
    ],
  };
  for (const [kind, [leave, comeBack]] of Object.entries(absences)) {
    const paths = Array.from({ length: 12 }, (_, index) => `/files/${kind}/${index}`);
    const readAt = async (url) =>
      new Set(await Promise.all(paths.map(async (path) => `${await read(url + path)}`)));
    origin.routes['*'] = staticFile(Buffer.from('old'));
    await readAt(urls[1]);
    await leave();
    await untilGrouped([urls[0], urls[2]]);
    origin.routes['*'] = staticFile(Buffer.from('new'));
    expect((await admin.json('purge', '--prefix', `/files/${kind}/`)).confirmed).toEqual([
      'a0',
      'a2',
    ]);
    await comeBack();
    for (const url of [urls[1], urls[0], urls[2]])
      expect([kind, ...(await readAt(url))]).toEqual([kind, 'new']);
    await untilGrouped(urls);
  }
});

test('a pinned lockfile installs with npm while the registry is stopped', async () => {
  const origin = await stoppedAfter(startOrigin());
  const names = ['plain', '@lab/scoped', 'large'];
  const payloadOf = (name) => sampleBytes(name === 'large' ? 9 * KIB * KIB : KIB, name);
  for (const name of names) {
    const cwd = writeFiles(testFolder(), {
      'package/package.json': JSON.stringify({ name, version: '1.0.0' }),
      'package/payload': payloadOf(name),
    });
    await run('tar', ['-czf', 'package.tgz', 'package'], { cwd });
    publishNpm(origin, name, { '1.0.0': readFileSync(join(cwd, 'package.tgz')) });
  }
  const project = writeFiles(testFolder(), { 'package.json': '{}' });
  // The npm among the project's own tools is an old one that a test library brings.
  const PATH = process.env.PATH.split(delimiter)
    .filter((each) => !each.includes('node_modules'))
    .join(delimiter);
  const npm = (...args) =>
    run('npm', [...args, '--no-audit', '--no-update-notifier'], {
      cwd: project,
      env: { PATH, HOME: testFolder() },
    });
  await npm('install', '--package-lock-only', '--registry', origin.url, ...names);
  const agents = await startGroup(3);

  const pinned = await agents[0].json('pin', '--from', join(project, 'package-lock.json'));
  await origin.stop();

  expect(pinned).toMatchObject({ state: 'ready', items: 3 });
  const registry = `${agents[1].url}/npm/127.0.0.1:${origin.port}/`;
  for (const route of [
    ['--registry', registry, '--replace-registry-host=always'],
    ['--proxy', agents[2].url],
  ]) {
    await npm('ci', ...route);
    for (const name of names) {
      expect(sha256(readFileSync(join(project, 'node_modules', name, 'payload')))).toBe(
        sha256(payloadOf(name)),
      );
    }
  }
  expect((await agents[2].cli('pins')).stdout).toMatch(/package-lock.json +ready +3\/3/);
  await agents[2].json('unpin', '--from', join(project, 'package-lock.json'));
  expect(await agents[1].json('pins')).toEqual([]);
});

test('republishing 1,000 files with one changed moves little more than that file', async () => {
  const fileBytes = 32 * KIB;
  const files = Array.from({ length: 1000 }, (_, at) => [
    `week-${at % 10}/sheet-${at}.bin`,
    sampleBytes(fileBytes, at),
  ]);
  const folder = writeFiles(testFolder(), Object.fromEntries(files));
  const { agents, urls } = await startOnNetwork(2);
  // Both ways on the second host's link, with headers, acknowledgements and the agents' idle talk.
  const onTheWire = () => {
    const counters = /eth0:(.*)/
      .exec(readFileSync(`/proc/${agents[1].pid}/net/dev`, 'utf8'))[1]
      .trim()
      .split(/\s+/);
    return Number(counters[0]) + Number(counters[8]);
  };
  const publish = async () => {
    const before = onTheWire();
    const result = await agents[0].json('publish', folder, '--name', 'course');
    return { ...result, moved: onTheWire() - before };
  };
  const first = await publish();
  const changed = sampleBytes(fileBytes, 'changed');
  writeFiles(folder, { 'week-5/sheet-505.bin': changed });

  const second = await publish();

  console.info(
    `moved: ${first.moved} bytes at first, then ${second.moved} for a file of ${fileBytes}`,
  );
  expect(second).toMatchObject({ version: 2, newBytes: fileBytes, state: 'healthy' });
  expect(second.moved).toBeLessThan(first.moved / 100);
  expect(await read(`${urls[1]}/collections/course/week-5/sheet-505.bin`)).toEqual(changed);
});

test('six domains survive any two dead or damaged, at 1.6 times the size or less', async () => {
  const sizes = [0, 1, 3 * KIB * KIB + 1, ...Array.from({ length: 40 }, (_, at) => at * at * 61)];
  const files = Object.fromEntries(sizes.map((size, at) => [`file-${at}`, sampleBytes(size, at)]));
  const agents = await startGroup(6);
  const urls = agents.map(({ url }) => url);
  const folder = writeFiles(testFolder(), files);
  const { bytes } = await agents[0].json('publish', folder, '--name', 'course', '--survive', '2');
  const stored = agents.flatMap((agent) => stateFiles(agent));
  const onDisk = stored.reduce((sum, path) => sum + 512 * statSync(path).blocks, 0);
  console.info(`pool: ${bytesIn(stored) / bytes} times the size, ${onDisk / bytes} in disk blocks`);
  expect(onDisk / bytes).toBeLessThanOrEqual(1.6);

  const everyPair = agents.flatMap((one, at) => agents.slice(at + 1).map((other) => [one, other]));
  const pairs = process.env.EVERY_PAIR ? everyPair : [everyPair[0]];
  const faults = {
    dead: (agent) => agent.kill(),
    damaged: (agent) => shardFiles(agent).forEach(flipByte),
  };
  for (const [kind, fault] of Object.entries(faults)) {
    for (const pair of pairs) {
      const reader = agents.find((agent) => !pair.includes(agent));
      // So that nothing comes from its RAM.
      await reader.restart();
      await untilGrouped(urls);
      await Promise.all(pair.map(fault));
      for (const [path, content] of Object.entries(files)) {
        const body = await read(`${reader.url}/collections/course/${path}`);
        expect([kind, path, sha256(body)]).toEqual([kind, path, sha256(content)]);
      }
      if (kind === 'dead') await Promise.all(pair.map((agent) => agent.restart()));
      await until(
        async () => (await reader.json('collections'))[0].state === 'healthy',
        'repair',
        90_000,
      );
    }
  }
}, 1_800_000);
