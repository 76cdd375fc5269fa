import { execFile, spawnSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { BUNDLE, keygen, runCli, startBundle, temporaryFolder } from '../support/bundle.ts';
import { untilGrouped } from '../support/group.ts';
import { sha256 } from '../support/origin.ts';

export const run = promisify(execFile);
/** More than one segment, so that a package is spread over both agents. */
export const PAYLOAD_BYTES = 9 * 2 ** 20;
const scratch = temporaryFolder();
const agents = [];
let folders = 0;

/** Two agents for all the tests of a file. `settings` may give more config keys. */
export function startAgents(settings = async () => ({})) {
  beforeAll(async () => {
    const set = { 'origins.allow': ['127.0.0.0/8'], ...(await settings()) };
    const key = await keygen();
    agents.push(...(await Promise.all(['a', 'b'].map((name) => startBundle({ name, key, set })))));
    await untilGrouped(agents.map(({ url }) => url));
  });
  afterAll(async () => {
    await Promise.all(agents.map((agent) => agent.stop()));
    rmSync(scratch, { recursive: true, force: true });
  });
  return agents;
}

export function newFolder(files = {}) {
  const folder = join(scratch, `${folders++}`);
  mkdirSync(folder);
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content, { mode: path.startsWith('bin/') ? 0o755 : 0o644 });
  }
  return folder;
}

/** A user with nothing cached and none of this machine's settings. */
export function newUser(files = {}) {
  const home = newFolder(files);
  // A development dependency brings an old npm of its own. As root, Yarn 1 caches outside HOME.
  const PATH = process.env.PATH.split(':').filter((folder) => !folder.includes('node_modules'));
  return {
    home,
    env: {
      PATH: [join(home, 'bin'), ...PATH].join(':'),
      HOME: home,
      YARN_CACHE_FOLDER: join(home, 'yarn-cache'),
    },
  };
}

export const use = (agent, env, ...args) => runAsUser(agent, env, 'use', ...args);
export const pinFrom = (agent, env, ...args) => runAsUser(agent, env, 'pin', '--from', ...args);

async function runAsUser(agent, env, ...args) {
  const command = [
    'env',
    '-i',
    ...Object.entries(env).map((pair) => pair.join('=')),
    process.execPath,
    BUNDLE,
  ];
  const result = await runCli([...args, '--data-dir', agent.dataDir], { command });
  expect(result).toMatchObject({ code: 0, stderr: '' });
  return result.stdout;
}

/** `install` is a new user's whole job, and resolves to the payload that arrived. */
export async function expectOneDownload(origins, payload, install) {
  const sent = () => origins.reduce((sum, origin) => sum + origin.bytesSent(), 0);
  const isInstalled = async (agent) => sha256(await install(agent)) === sha256(payload);
  const before = sent();
  expect(await isInstalled(agents[0]), 'through A').toBe(true);
  const cold = sent();
  expect(await isInstalled(agents[1]), 'through B').toBe(true);
  console.log(
    `origin bytes for ${payload.length}: ${cold - before} through A, ${sent() - cold} through B`,
  );
  expect((cold - before) / payload.length).toBeCloseTo(1, 1);
  expect(sent() - cold, 'only headers and revalidations').toBeLessThan(4096);
  await Promise.all(origins.map((origin) => origin.stop()));
  for (const agent of agents)
    expect(await isInstalled(agent), 'with the origin stopped').toBe(true);
}

/** These clients are large, so their tests run only where someone has installed them. */
export const testWith = (...programs) =>
  test.runIf(
    programs.every((program) => spawnSync('sh', ['-c', `command -v ${program}`]).status === 0),
  );
