// The memory that large collections cost real agents. Linux only. After `npm run build`:
//   node scripts/run-typescript.mjs test/bench/large-collections.ts [synthetic|real|files|zim]...
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createCipheriv, createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { inParallel } from '../../src/base/async/parallel.ts';
import { encodeCbor } from '../../src/base/formats/cbor.ts';
import { MiB } from '../../src/base/units.ts';
import { parseKey } from '../../src/identity/key-text.ts';
import { privateKeyOf } from '../../src/identity/keys.ts';
import { sealEntry } from '../../src/log/entry.ts';
import { FileTable } from '../../src/publish/coding/file-table.ts';
import { encodeManifest } from '../../src/publish/coding/manifest.ts';
import { StripeTable } from '../../src/publish/coding/stripes.ts';
import { attachTo } from '../../src/publish/index.ts';
import { call, publish, stateFiles, writeFiles } from '../support/admin.ts';
import { keygen, startBundle, temporaryFolder } from '../support/bundle.ts';
import { untilGrouped } from '../support/group.ts';
import { sampleBytes, sha256 } from '../support/origin.ts';
import { cpuSeconds, peakResidentMiB } from '../support/process-stats.ts';
import { until } from '../support/wait.ts';
import { writeZim } from '../support/zim.ts';

const SYNTHETIC_SHARDS = Math.ceil(Number(process.env.SYNTHETIC_BYTES ?? 100e9) / MiB);
const REAL_MIB = Number(process.env.REAL_MIB ?? 2048);
const FILES = Number(process.env.FILES ?? 100_000);
const [ZIM_CLUSTERS, ZIM_READERS, ZIM_READS] = [12, 30, 120];
const LOST_SHARDS = 50;
const PATIENCE_MS = 600_000;

const scratch = temporaryFolder();
const key = await keygen();
let agents = [];

async function startAgents(count, set = {}) {
  const options = { key, args: ['--profile', 'pi-zero-2', '--disk', '300GiB'], set };
  for (let at = 0; at < count; at++) agents.push(await startBundle({ ...options, name: `a${at}` }));
  await untilGrouped(agents);
}

/** Peaks are those since each agent started. */
async function step(name, work) {
  const before = new Map(agents.map(({ pid }) => [pid, cpuSeconds(pid)]));
  await work();
  const cpu = Math.max(...agents.map(({ pid }) => cpuSeconds(pid) - (before.get(pid) ?? 0)));
  const peaks = agents.map(({ pid }) => peakResidentMiB(pid).toFixed(0));
  console.log(`${name}: most CPU ${cpu.toFixed(1)} s; peak MiB ${peaks.join(' ')}`);
}

const untilHealthy = () =>
  until(
    async () => (await call(agents[0], 'collections'))[0].state === 'healthy',
    'repair',
    PATIENCE_MS,
  );

/** Zeros but for its number at the end, so that it takes one block, and little hashing. */
function writeSparseShards(folders) {
  const stripes = StripeTable.of({ dataShards: 1, survive: 1, isWide: true }, [], SYNTHETIC_SHARDS);
  const zeros = createHash('sha256').update(Buffer.alloc(MiB - 4));
  const end = Buffer.alloc(4);
  for (let number = 0; number < SYNTHETIC_SHARDS; number++) {
    end.writeUInt32BE(number);
    const hashes = zeros.copy().update(end).digest();
    stripes.set(number, { start: number * MiB, length: MiB, hashes });
    const [path, ...others] = folders.map((folder) => join(folder, hashes.toString('hex')));
    const file = fs.openSync(path, 'w');
    fs.writeSync(file, end, 0, 4, MiB - 4);
    fs.closeSync(file);
    for (const other of others) fs.linkSync(path, other);
  }
  return stripes;
}

/** Two agents that each hold every shard: the most that one agent can have to keep track of. */
async function synthetic() {
  await startAgents(2, { 'collections.repair_after': '1s' });
  await publish(agents[0], writeFiles(join(scratch, 'seed'), { seed: 'seed' }));
  const folders = agents.map((agent) => dirname(stateFiles(agent, /\.doc$/)[0]));
  await Promise.all(agents.map((agent) => agent.kill('SIGTERM')));
  const stripes = writeSparseShards(folders);
  const coding = { dataShards: 1, survive: 1, isWide: true };
  const files = FileTable.of([
    { path: 'huge', length: stripes.end, sha256: sha256('never hashed') },
  ]);
  const manifest = encodeManifest({ coding, stripes, files, attachments: new FileTable() });
  const document = { sha256: sha256(manifest), length: manifest.length };
  const command = { type: 'publish', name: 'course', version: 2, document, mirror: true };
  const admin = privateKeyOf('ed25519', parseKey(key, 'the key').adminSeed);
  const entry = sealEntry({ key: 'collection:course', clock: Date.now(), command }, admin);
  fs.writeFileSync(join(folders[0], `${document.sha256}.doc`), manifest);
  fs.writeFileSync(join(folders[0], '../../log.cbor'), encodeCbor({ format: 1, entries: [entry] }));
  console.log(
    `${stripes.end} bytes in ${stripes.length} shards; manifest ${manifest.length} bytes`,
  );
  await Promise.all(agents.map((agent) => agent.restart()));
  await step('start, and agree that it is healthy', () => untilGrouped(agents).then(untilHealthy));

  const pathOf = (number) => join(folders[1], stripes.at(number).hashes.toString('hex'));
  const numbers = Array.from({ length: LOST_SHARDS }, (_, at) =>
    Math.floor((at * SYNTHETIC_SHARDS) / LOST_SHARDS),
  );
  await step(
    `read at ${LOST_SHARDS} places whose shards one agent has lost, and repair`,
    async () => {
      for (const number of numbers) fs.rmSync(pathOf(number));
      for (const number of numbers) {
        const headers = { range: `bytes=${(number + 1) * MiB - 4}-${(number + 1) * MiB - 1}` };
        const response = await fetch(`${agents[1].url}/collections/course/huge`, { headers });
        assert.equal(Buffer.from(await response.arrayBuffer()).readUInt32BE(), number);
      }
      await until(() => numbers.map(pathOf).every(fs.existsSync), 'repair', PATIENCE_MS);
    },
  );
  await step('publish it again with an attachment', async () => {
    const attach = async () => [{ name: 'note', location: join(scratch, 'seed/seed') }];
    await attachTo(agents[0].dataDir, 'course', attach, (request) =>
      call(agents[0], 'publish', request),
    );
  });
  await step('unpublish', async () => {
    await call(agents[0], 'unpublish', { name: 'course' });
    await until(() => !folders.some(fs.existsSync), 'the shards to go', PATIENCE_MS);
  });
}

async function real() {
  await startAgents(5, { 'collections.large_above': '1MiB', 'collections.repair_after': '1s' });
  const folder = writeFiles(join(scratch, 'real'), { film: '' });
  const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
  const written = createHash('sha256');
  for (let at = 0; at < REAL_MIB; at++) {
    const chunk = noise.update(Buffer.alloc(MiB));
    fs.appendFileSync(join(folder, 'film'), chunk);
    written.update(chunk);
  }
  await step(`publish ${REAL_MIB} MiB as 3+1 wide shards`, () => publish(agents[0], folder));
  const holders = agents
    .slice(1)
    .filter((agent) => stateFiles(agent, /\/[0-9a-f]{64}$/).length > 0);
  const lost = holders.at(-1);
  await lost.stop();
  agents = agents.filter((agent) => agent !== lost);
  await step('lose a holder, read it all back, and repair', async () => {
    const read = createHash('sha256');
    const { body } = await fetch(`${agents[1].url}/collections/course/film`);
    for await (const chunk of body) read.update(chunk);
    assert.equal(read.digest('hex'), written.digest('hex'));
    await untilHealthy();
  });
}

async function files() {
  await startAgents(2);
  const pathOf = (number) => `subject-${number % 20}/unit-${number % 1000}/lesson-${number}.html`;
  const folder = join(scratch, 'files');
  for (let number = 0; number < FILES; number++)
    writeFiles(folder, { [pathOf(number)]: `${number}` });
  await step(`publish ${FILES} files`, () => publish(agents[0], folder));
  await step('change one, and publish again', async () => {
    await publish(agents[0], writeFiles(folder, { [pathOf(7)]: 'changed' }));
    const response = await fetch(`${agents[1].url}/collections/course/${pathOf(7)}`);
    assert.equal(await response.text(), 'changed');
  });
}

/** Each page is in another cluster than the one before, and the clusters declare 128 MiB. */
async function zim() {
  await startAgents(2);
  const pack = (input) => execFileSync('zstd', ['-1', '--long=27'], { input, maxBuffer: 4 * MiB });
  const clusters = Array.from({ length: ZIM_CLUSTERS }, () => ({ flags: 5, pack }));
  const pages = Array.from({ length: 20 * ZIM_CLUSTERS }, (_, at) =>
    sampleBytes(50_000, `${at}`).toString('hex'),
  );
  const entries = pages.map((content, at) => [`C/${at}`, { content, cluster: at % ZIM_CLUSTERS }]);
  writeFiles(scratch, { 'wiki.zim': writeZim(Object.fromEntries(entries), { clusters }) });
  await publish(agents[0], join(scratch, 'wiki.zim'));
  await step(`${ZIM_READERS} readers ask for ${ZIM_READS} pages`, () =>
    inParallel(pages.slice(0, ZIM_READS), ZIM_READERS, async (page, at) => {
      assert.equal(await (await fetch(`${agents[1].url}/collections/course/${at}`)).text(), page);
    }),
  );
}

const CASES = { synthetic, real, files, zim };
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CASES)) {
  try {
    await CASES[name]();
  } finally {
    await Promise.all(agents.splice(0).map((agent) => agent.stop()));
    fs.rmSync(scratch, { recursive: true, force: true });
  }
}
