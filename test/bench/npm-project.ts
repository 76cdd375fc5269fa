// Installs a real project directly, through mashcache and through verdaccio. Linux only.
// Usage: node scripts/run-typescript.mjs test/bench/npm-project.ts [install|ci]
// The first run installs the project and verdaccio once, into a folder that later runs reuse.
// Everything that is timed comes from a local copy of what that install fetched.
import { execFile, spawn } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { pacer } from '../../src/base/async/pace.ts';
import { runCli, startBundle, temporaryFolder } from '../support/bundle.ts';
import { sha256, startOrigin } from '../support/origin.ts';
import { accepts, freePort } from '../support/ports.ts';
import { peakResidentMiB } from '../support/process-stats.ts';
import { until } from '../support/wait.ts';

const DEPENDENCIES = { eslint: '9.39.1', express: '5.1.0', mocha: '11.7.5', webpack: '5.102.1' };
const VERDACCIO = '6.2.1';
const UPLINK_BYTES_PER_SECOND = 20e6 / 8;
const ROUND_TRIP_MS = 40;
const SLICE_BYTES = 32 * 1024;
const FLAGS = ['--ignore-scripts', '--no-audit', '--no-fund', '--no-update-notifier'];
const MANIFEST = JSON.stringify({ name: 'project', dependencies: DEPENDENCIES });

const run = promisify(execFile);
const downloads = join(tmpdir(), 'mashcache-bench-npm');
const scratch = temporaryFolder();
const PATH = process.env.PATH.split(':')
  .filter((folder) => !folder.includes('node_modules'))
  .join(':');
let folders = 0;

function folderWith(files, folder = join(scratch, `${folders++}`)) {
  mkdirSync(folder, { recursive: true });
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

async function installOnce(name, manifest) {
  const cwd = join(downloads, name);
  if (existsSync(join(cwd, 'package-lock.json'))) return cwd;
  folderWith({ 'package.json': manifest }, cwd);
  await run('npm', ['install', '--cache', join(cwd, 'cache'), ...FLAGS], {
    cwd,
    env: { ...process.env, PATH },
  });
  return cwd;
}

/** The responses in npm's own cache, by their path below the registry. */
function responsesIn(cache) {
  const responses = new Map();
  const index = join(cache, '_cacache/index-v5');
  for (const entry of readdirSync(index, { recursive: true }).filter((path) => path.length > 8)) {
    const latest = readFileSync(join(index, entry), 'utf8').split('\t').at(-1);
    const { integrity, metadata } = JSON.parse(latest);
    const [algorithm, base64] = integrity.split('-');
    const hex = Buffer.from(base64, 'base64').toString('hex');
    const file = join(
      cache,
      '_cacache/content-v2',
      algorithm,
      hex.slice(0, 2),
      hex.slice(2, 4),
      hex.slice(4),
    );
    responses.set(packagePath(metadata.url), readFileSync(file));
  }
  return responses;
}

const packagePath = (url) => /(\/@[^/]+)?\/[^/]+(\/-\/.+)?$/.exec(decodeURIComponent(url))[0];

/** Serves them with its own links, after one round trip, at a rate that all responses share. */
async function startRegistry(responses, port) {
  const pace = pacer(UPLINK_BYTES_PER_SECOND);
  return startOrigin(
    {
      '*': async (request, response) => {
        const { body, headers } = responses.get(decodeURIComponent(request.url)) ?? {};
        await pause(ROUND_TRIP_MS);
        if (!body) return response.writeHead(404).end();
        if (request.headers['if-none-match'] === headers.etag)
          return response.writeHead(304, { etag: headers.etag }).end();
        response.writeHead(200, { ...headers, 'content-length': body.length });
        for (let start = 0; start < body.length; start += SLICE_BYTES) {
          const slice = body.subarray(start, start + SLICE_BYTES);
          await pace(slice.length);
          response.write(slice);
        }
        response.end();
      },
    },
    port,
  );
}

function asServed(path, bytes, registryUrl) {
  const headers = { etag: `"${sha256(bytes)}"`, 'cache-control': 'public, max-age=300' };
  if (path.endsWith('.tgz'))
    return { body: bytes, headers: { ...headers, 'content-type': 'application/octet-stream' } };
  const document = JSON.parse(bytes);
  for (const { dist } of Object.values(document.versions))
    dist.tarball = registryUrl + packagePath(dist.tarball);
  const json = { 'content-type': 'application/json', 'content-encoding': 'gzip' };
  return { body: gzipSync(JSON.stringify(document)), headers: { ...headers, ...json } };
}

async function startMashcache(registryUrl) {
  const agent = await startBundle({ set: { 'origins.allow': ['127.0.0.0/8'] } });
  const file = join(folderWith({}), 'npmrc');
  await runCli(
    ['use', 'npm', '--agent', agent.url, '--host', registryUrl, '--file', file, '--write'],
    { env: { PATH } },
  );
  return { npmrc: readFileSync(file, 'utf8'), pid: agent.pid, stop: agent.stop };
}

async function startVerdaccio(registryUrl) {
  const port = await freePort();
  const settings = {
    storage: './storage',
    uplinks: { origin: { url: registryUrl } },
    packages: { '**': { access: '$all', proxy: 'origin' } },
    log: { type: 'stdout', level: 'fatal' },
  };
  const config = join(folderWith({ 'config.yaml': JSON.stringify(settings) }), 'config.yaml');
  const script = join(verdaccio, 'node_modules/verdaccio/bin/verdaccio');
  const args = [script, '--config', config, '--listen', `127.0.0.1:${port}`];
  const child = spawn(process.execPath, args, { env: { PATH }, stdio: 'ignore' });
  process.once('exit', () => child.kill());
  await until(() => accepts('127.0.0.1', port), 'verdaccio to listen', 60_000);
  const npmrc = `registry=http://127.0.0.1:${port}/\nreplace-registry-host=${registryUrl}\n`;
  return { npmrc, pid: child.pid, stop: () => child.kill() };
}

/** One new user's install, with nothing in npm's own cache. Resolves to the lock file. */
async function measure(title, { npmrc, pid }, lock) {
  const cwd = folderWith({ 'package.json': MANIFEST, ...(lock && { 'package-lock.json': lock }) });
  const env = { PATH, HOME: folderWith({ '.npmrc': npmrc }) };
  const [start, bytes, requests] = [
    performance.now(),
    registry.bytesSent(),
    registry.requests.length,
  ];
  const args = [lock ? 'ci' : 'install', ...FLAGS, '--fetch-retries=0'];
  const { stdout } = await run('npm', args, { cwd, env }).catch(() => ({ stdout: '' }));
  const cells = [
    `npm ${args[0]}`,
    title,
    /added (\d+)/.exec(stdout)?.[1] ?? 'failed',
    ((performance.now() - start) / 1000).toFixed(1),
    ((registry.bytesSent() - bytes) / 1e6).toFixed(2),
    registry.requests.length - requests,
    pid ? peakResidentMiB(pid).toFixed(0) : '',
  ];
  const written = stdout && readFileSync(join(cwd, 'package-lock.json'), 'utf8');
  console.log(`| ${cells.join(' | ')} | ${written === (directLock ?? written) ? 'yes' : 'no'} |`);
  for (const folder of [cwd, env.HOME]) rmSync(folder, { recursive: true });
  return written;
}

const project = await installOnce('project', MANIFEST);
const verdaccio = await installOnce(
  'verdaccio',
  JSON.stringify({ dependencies: { verdaccio: VERDACCIO } }),
);
const served = new Map();
let registry = await startRegistry(served);
for (const [path, bytes] of responsesIn(join(project, 'cache')))
  served.set(path, asServed(path, bytes, registry.url));

console.log(
  '| Command | Through | Packages | Seconds | Uplink MB | Uplink requests | Peak MiB so far | Same lock file |',
);
const direct = { npmrc: `registry=${registry.url}/\n` };
let directLock = null;
directLock = await measure('nothing', direct);
const locks = { install: [undefined], ci: [directLock] };
for (const lock of locks[process.argv[2]] ?? [undefined, directLock]) {
  if (lock) await measure('nothing', direct, lock);
  for (const [name, start] of Object.entries({
    mashcache: startMashcache,
    verdaccio: startVerdaccio,
  })) {
    const cache = await start(registry.url);
    await measure(`${name}, cold`, cache, lock);
    await measure(`${name}, warm`, cache, lock);
    await registry.stop();
    await measure(`${name}, offline`, cache, lock);
    await cache.stop();
    registry = await startRegistry(served, registry.port);
  }
}
await registry.stop();
rmSync(scratch, { recursive: true });
