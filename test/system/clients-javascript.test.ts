import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes, startOrigin } from '../support/origin.ts';
import { publishNpm } from '../support/registries.ts';
import {
  expectOneDownload,
  newFolder,
  newUser,
  PAYLOAD_BYTES,
  pinFrom,
  run,
  startAgents,
  testWith,
  use,
} from './clients-support.ts';

const agents = startAgents();
const MANIFEST = JSON.stringify({ name: 'project', dependencies: { '@org/app': '^1.0.0' } });

function runs(script) {
  const path = fileURLToPath(new URL(`../../node_modules/${script}`, import.meta.url));
  return `#!/bin/sh\nexec '${process.execPath}' '${path}' "$@"\n`;
}

const npmrc = (url) => ({ '.npmrc': `registry=${url}\nupdate-notifier=false\naudit=false\n` });
const CLIENTS = {
  npm: { lock: 'package-lock.json', frozen: ['ci'], files: npmrc },
  pnpm: {
    lock: 'pnpm-lock.yaml',
    frozen: ['install', '--frozen-lockfile'],
    files: (url) => ({ ...npmrc(url), 'bin/pnpm': runs('pnpm/bin/pnpm.mjs') }),
  },
  'yarn 4': {
    lock: 'yarn.lock',
    frozen: ['install', '--immutable'],
    files: (url) => ({
      'bin/yarn': runs('@yarnpkg/cli-dist/bin/yarn.js'),
      '.yarnrc.yml': `npmRegistryServer: ${url}\nunsafeHttpWhitelist:\n  - 127.0.0.1\nnodeLinker: node-modules\nenableTelemetry: false\nnpmMinimalAgeGate: 0\n`,
    }),
  },
  'yarn 1': {
    lock: 'yarn.lock',
    frozen: ['install', '--frozen-lockfile'],
    files: (url) => ({
      ...npmrc(url),
      'bin/yarn': runs('yarn-classic/bin/yarn.js'),
      '.yarnrc': 'disable-self-update-check true\n',
    }),
  },
  bun: { lock: 'bun.lock', files: npmrc },
};

async function startRegistry(payload) {
  const manifest = JSON.stringify({ name: '@org/app', version: '1.0.0' });
  const source = newFolder({ 'package/package.json': manifest, 'package/payload': payload });
  await run('tar', ['-czf', 'app.tgz', 'package'], { cwd: source });
  const origin = await stoppedAfter(startOrigin());
  publishNpm(origin, '@org/app', { '1.0.0': readFileSync(join(source, 'app.tgz')) });
  // As pnpm spells it.
  origin.routes['/@org%2Fapp'] = origin.routes['/@org%2fapp'];
  return origin;
}

/** A new user's install: direct if there is no agent, and from the lock file if there is one. */
async function install(name, origin, { agent, lock, files, flags = [] } = {}) {
  const client = CLIENTS[name];
  const [program] = name.split(' ');
  const { home, env } = newUser({
    ...client.files(origin.url),
    ...files,
    'project/package.json': MANIFEST,
    ...(lock && { [`project/${client.lock}`]: lock }),
  });
  const said = agent && (await use(agent, env, program, '--write'));
  const cwd = join(home, 'project');
  await run(program, lock ? [...client.frozen, ...flags] : ['install'], { cwd, env }).catch(
    (error) => {
      throw new Error(error.message + error.stdout);
    },
  );
  const payload = readFileSync(join(cwd, 'node_modules/@org/app/payload'));
  return { said, payload, lock: readFileSync(join(cwd, client.lock), 'utf8'), cwd, env };
}

test.each(['npm', 'pnpm', 'yarn 4'])(
  '%s, with the lock file that it makes without a cache',
  async (name) => {
    const payload = sampleBytes(PAYLOAD_BYTES, name);
    const origin = await startRegistry(payload);
    const direct = await install(name, origin);
    let turn = 0;
    // Each agent serves one install with the lock file, and one without.
    await expectOneDownload([origin], payload, async (agent) => {
      const lock = [1, 2].includes(turn++) ? direct.lock : undefined;
      const cached = await install(name, origin, { agent, lock });
      expect(cached.said).not.toContain('Warning');
      expect(cached.lock).toBe(direct.lock);
      return cached.payload;
    });
  },
);

test.each(['pnpm', 'yarn 4', 'yarn 1'])(
  '%s installs offline from a pinned lock file',
  async (name) => {
    const origin = await startRegistry(name);
    const { cwd, env, lock } = await install(name, origin);
    const said = await pinFrom(agents[0], env, cwd);
    expect(said).toContain('1 of 1 items');
    expect(said.includes('Yarn 1 fetches from the hosts')).toBe(name === 'yarn 1');
    await origin.stop();
    const [, agent] = agents;
    // As that note says. The other two lock files name no host.
    const usable = lock.replace('"http://', `"${agent.url}/npm/`);
    const flags = said.match(/--trust-lockfile/) ?? [];
    expect(`${(await install(name, origin, { agent, lock: usable, flags })).payload}`).toBe(name);
  },
);

async function expectCachedWithWarning(name) {
  const payload = sampleBytes(PAYLOAD_BYTES, name);
  const origin = await startRegistry(payload);
  await expectOneDownload([origin], payload, async (agent) => {
    const cached = await install(name, origin, { agent });
    expect(cached.said).toMatch(/^# Warning: .* cannot keep lock files portable/);
    expect(cached.lock).toContain(agent.url);
    return cached.payload;
  });
}

test('yarn 1', () => expectCachedWithWarning('yarn 1'));
testWith('bun')('bun', () => expectCachedWithWarning('bun'));

test("npm keeps its login, can pack, and follows version 0.1's links", async () => {
  const origin = await startRegistry('private');
  for (const [path, serve] of Object.entries(origin.routes)) {
    origin.routes[path] = (request, response) =>
      request.headers.authorization === 'Bearer secret'
        ? serve(request, response)
        : response.writeHead(401).end();
  }
  const host = new URL(origin.url).host;
  const files = { '.npmrc': `${npmrc(origin.url)['.npmrc']}//${host}/:_authToken=secret\n` };
  const [agent] = agents;
  const { lock, cwd, env } = await install('npm', origin, { agent, files });
  expect(origin.requests.every(({ headers }) => headers.via)).toBe(true);
  await run('npm', ['pack', '@org/app', '--cache', newFolder()], { cwd, env });
  await origin.stop();
  const old = lock.replace(origin.url, `${agent.url}/npm/${host}`);
  expect(`${(await install('npm', origin, { agent, files, lock: old })).payload}`).toBe('private');
});
