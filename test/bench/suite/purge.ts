// An exact purge, start-up and memory as the store grows, on part files as an earlier release left them.
import { existsSync, mkdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { dirname } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as pause } from 'node:timers/promises';
import { socketPaths } from '../../../src/control/sockets.ts';
import { StoreFolder } from '../../../src/store/disk/folder.ts';
import { BlockSums, encodeTrailer } from '../../../src/store/disk/part-format.ts';
import { entryId, hashOf } from '../../../src/store/part-id.ts';
import { temporaryFolder } from '../../support/bundle.ts';
import { median, peakResidentMiB, residentMiB } from '../../support/process-stats.ts';
import { figure, MiB, spread, times } from './measure.ts';
import { packagePath, startAgent } from './servers.ts';

const COUNTS = [2000, 200_000];
const ROUNDS = 7;
const PURGES_A_ROUND = 15;
/** Nothing is fetched from it. */
const ORIGIN = 'http://127.0.0.1:9';
const urlOf = (index) => ORIGIN + packagePath(`package-${index}`);

function writeParts(folder, count) {
  const body = Buffer.alloc(1000);
  const sums = new BlockSums();
  sums.add(body);
  const { length } = body;
  const common = {
    ...{ status: 200, statusText: 'OK', length, bornAt: Date.now(), selection: '', lineage: '' },
    ...{ split: false, restricted: true, private: false },
    headers: { 'cache-control': 'max-age=86400', date: new Date().toUTCString() },
  };
  for (let index = 0; index < count; index++) {
    const id = entryId(urlOf(index));
    const meta = { head: { ...common, url: urlOf(index), generation: hashOf(id) } };
    const trailer = encodeTrailer({ id, length, checksums: sums.toBuffer(), meta });
    mkdirSync(dirname(folder.pathOf(id)), { recursive: true });
    writeFileSync(folder.pathOf(id), Buffer.concat([body, trailer]));
  }
}

/** Straight to the control socket, since starting a command takes far longer than the purge. */
async function purge(dataDir, url) {
  const socket = connect((await socketPaths(dataDir))[0]);
  socket.write(`${JSON.stringify({ version: 1, name: 'purge', args: { urls: [url] } })}\n`);
  for await (const line of createInterface(socket)) {
    const { type, result, message } = JSON.parse(line);
    if (type !== 'result' && type !== 'error') continue;
    socket.destroy();
    if (type === 'error') throw new Error(message);
    return result;
  }
}

async function seconds(work) {
  const began = performance.now();
  await work();
  return (performance.now() - began) / 1000;
}

async function startStore(own, count) {
  const dataDir = temporaryFolder();
  await own({ stop: () => rmSync(dataDir, { recursive: true, force: true }) });
  const folder = new StoreFolder(dataDir);
  writeParts(folder, count);
  const agent = await own(startAgent(ORIGIN, { dataDir, args: ['--disk', '2GiB'] }));
  let next = 0;
  const purgeOne = async () => {
    const url = urlOf(next++);
    const { removed } = await purge(dataDir, url);
    if (removed !== 1 || existsSync(folder.pathOf(entryId(url)))) throw new Error(`${url} is left`);
  };
  const isListed = async () => (await agent.json('explain', urlOf(count - 1))).copies.length > 0;
  const rebuild = await seconds(() => agent.json('ls', 'nothing-is-called-this'));
  if (!(await isListed())) throw new Error('the part files were not taken in');
  const peak = peakResidentMiB(agent.pid);
  await agent.kill('SIGTERM');
  const start = await seconds(() => agent.restart());
  const firstPurge = start + (await seconds(purgeOne));
  await pause(30_000);
  const figures = {
    items: count,
    'catalogue, MiB': figure(statSync(`${folder.root}/catalogue`).size / MiB),
    'rebuild, s': figure(rebuild),
    'peak then, MiB': figure(peak),
    'start, s': figure(start),
    'first purge, s': figure(firstPurge),
    'idle, MiB': figure(residentMiB(agent.pid)),
  };
  return { purgeOne, figures, latencies: [] };
}

export async function exactPurge(own) {
  const stores = await times(COUNTS.length, (index) => startStore(own, COUNTS[index]));
  for (let round = 0; round < ROUNDS; round++) {
    for (const { purgeOne, latencies } of stores) {
      latencies.push(1000 * median(await times(PURGES_A_ROUND, () => seconds(purgeOne))));
    }
  }
  console.table(
    stores.map(({ figures, latencies }) => ({ ...figures, 'purge, ms': spread(latencies) })),
  );
  const [fewer, more] = stores.map(({ latencies }) => median(latencies));
  console.log(`purge ratio: ${figure(more / fewer)}, where at most 2 is wanted`);
}
