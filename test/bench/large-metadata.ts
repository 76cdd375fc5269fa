// How an agent answers others while it works through large metadata. Linux only.
// Usage: node scripts/run-typescript.mjs test/bench/large-metadata.ts
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { routesOf } from '../support/apt-repository.ts';
import { startBundle } from '../support/bundle.ts';
import { sha256, startOrigin } from '../support/origin.ts';
import { jsonFile } from '../support/registries.ts';

const READERS = 20;
const REPEATS = 100;
const PACKAGES = 65_000;
const POLL_MS = 20;

const origin = await startOrigin();
const agent = await startBundle({ set: { 'origins.allow': ['127.0.0.0/8'] } });
const apt = `/apt/127.0.0.1:${origin.port}/debian`;

/** Reads a whole response, and resolves to its status. */
async function get(path) {
  const response = await fetch(agent.url + path);
  await response.body.pipeTo(new WritableStream());
  return response.status;
}

const procFile = (name) => readFileSync(`/proc/${agent.pid}/${name}`, 'utf8');
const cpuSeconds = () => Number(procFile('schedstat').split(' ')[0]) / 1e9;

const peakMiB = () => Math.round(Number(/VmHWM:\s*(\d+)/.exec(procFile('status'))[1]) / 1024);

async function cpuMsEach(read) {
  for (let count = 0; count < READERS; count++) await read();
  const start = cpuSeconds();
  for (let count = 0; count < REPEATS; count++) await read();
  return +(((cpuSeconds() - start) * 1000) / REPEATS).toFixed(1);
}

async function measure(title, work) {
  const start = { ms: performance.now(), cpu: cpuSeconds(), bytes: origin.bytesSent() };
  const waits = [];
  let isDone = false;
  const working = work().finally(() => {
    isDone = true;
  });
  while (!isDone) {
    const sent = performance.now();
    await get('/_/status');
    waits.push(performance.now() - sent);
    await pause(POLL_MS);
  }
  await working;
  waits.sort((a, b) => a - b);
  console.log(title, {
    seconds: +((performance.now() - start.ms) / 1000).toFixed(1),
    mainThreadSeconds: +(cpuSeconds() - start.cpu).toFixed(1),
    statusMedianMs: Math.round(waits[waits.length >> 1]),
    statusWorstMs: Math.round(waits.at(-1)),
    originMegabytes: +((origin.bytesSent() - start.bytes) / 1e6).toFixed(1),
    peakResidentMiB: peakMiB(),
  });
}

async function npmDocument() {
  const dependencies = Object.fromEntries(
    Array.from({ length: 100 }, (_, at) => [`dependency-${at}`, '^1.0.0']),
  );
  const versions = Array.from({ length: 3100 }, (_, minor) => [
    `1.${minor}.0`,
    {
      dependencies,
      dist: {
        tarball: `${origin.url}/big/-/big-1.${minor}.0.tgz`,
        shasum: sha256(`${minor}`).slice(0, 40),
      },
    },
  ]);
  origin.routes['/big'] = jsonFile({ versions: Object.fromEntries(versions) });
  const read = () => get(`/npm/127.0.0.1:${origin.port}/big`);
  await measure(`${READERS} readers of one npm document`, () =>
    Promise.all(Array.from({ length: READERS }, read)),
  );
  const unchanged = await cpuMsEach(read);
  const plain = await cpuMsEach(() => get(`/http/127.0.0.1:${origin.port}/big`));
  console.log('CPU for one more reader, ms', { unchanged, plain, peakResidentMiB: peakMiB() });
}

async function aptIndex() {
  const filler = 'Depends: libc6 (>= 2.34), libsample1 (>= 1.0), other-package\n'.repeat(10);
  const stanza = (at) =>
    `Package: p${at}\n${filler}Filename: pool/p${at}_1_all.deb\nSHA256: ${sha256(`${at}`)}\n\n`;
  const list = Array.from({ length: PACKAGES }, (_, at) => stanza(at)).join('');
  const packed = execFileSync('xz', ['--lzma2=preset=0,dict=8MiB'], {
    input: list,
    maxBuffer: 2 ** 26,
  });
  const index = 'dists/stable/main/binary-amd64/Packages.xz';
  const files = { [index]: packed, [`pool/p${PACKAGES - 1}_1_all.deb`]: Buffer.from('wrong') };
  Object.assign(origin.routes, routesOf(files));
  await agent.restart();
  await get(`${apt}/${index}`);
  await measure(`digests from a ${Math.round(list.length / 1e6)} MB apt index`, async () => {
    // The last package is refused once the whole index has been read.
    const isRefused = () =>
      get(`${apt}/pool/p${PACKAGES - 1}_1_all.deb`).then(
        (status) => status === 502,
        () => true,
      );
    for (let tries = 0; tries < 600; tries++, await pause(100)) if (await isRefused()) return;
    throw new Error('the wrong package was never refused');
  });
}

try {
  await npmDocument();
  await aptIndex();
} finally {
  await Promise.all([agent.stop(), origin.stop()]);
}
