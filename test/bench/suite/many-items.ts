// Memory, start-up and the cost of a hit from disk as the store grows. A million items take 4.5 GB.
import { rmSync, statfsSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { createLog } from '../../../src/base/log.ts';
import { parseConfig } from '../../../src/config/load.ts';
import { Disk } from '../../../src/store/disk/disk.ts';
import { entryId, hashOf } from '../../../src/store/part-id.ts';
import { Store } from '../../../src/store/store.ts';
import { temporaryFolder } from '../../support/bundle.ts';
import { cpuSeconds, median, peakResidentMiB, residentMiB } from '../../support/process-stats.ts';
import { until } from '../../support/wait.ts';
import { figure, spread, times, wrk } from './measure.ts';
import { startAgent } from './servers.ts';

const COUNTS = (process.env.ITEMS ?? '1000,100000,1000000').split(',').map(Number);
const ROUNDS = Number(process.env.ROUNDS ?? 3);
const SETTLE_SECONDS = 30;
const DISK = '8GiB';
/** Nothing answers there, so a request that is no hit fails the run. */
const ORIGIN = 'http://127.0.0.1:9';

/** Through the store's own code, which is ten times as fast as fetching them. */
async function fill(dataDir, count) {
  const { bavail, bsize } = statfsSync(dataDir);
  if (bavail * bsize < 6000 * count) throw new Error(`${dataDir} has no room for ${count} items`);
  const config = parseConfig({ data_dir: dataDir, disk: DISK });
  const disk = await Disk.open(
    { config, log: createLog('error', console.error), events: { emit() {} } },
    {},
  );
  await disk.scanned();
  disk.small.writes.isQuick = () => true;
  const store = new Store(disk, 0);
  const bytes = Buffer.alloc(1000);
  const common = {
    ...{ status: 200, statusText: 'OK', length: bytes.length, selection: '', lineage: '' },
    ...{ split: false, restricted: true, private: false, bornAt: Date.now() },
    headers: { 'cache-control': 'max-age=86400', date: new Date().toUTCString() },
  };
  for (let index = 0; index < count; index++) {
    const url = `${ORIGIN}/${index}`;
    const id = entryId(url);
    await store.put(id, { head: { url, generation: hashOf(id), ...common }, bytes }, true);
    // Rows that found no room would be read from their files after the start.
    if (index % 1000 === 0) await disk.catalogue.rows.flush();
  }
  await disk.stop();
}

async function startFilled(own, count) {
  const dataDir = temporaryFolder();
  await own({ stop: () => rmSync(dataDir, { recursive: true, force: true }) });
  await fill(dataDir, count);
  const began = performance.now();
  // With no RAM tier, every hit goes through the index to the disk.
  const agent = await own(startAgent(ORIGIN, { dataDir, set: { 'cache.ram': 0, disk: DISK } }));
  await until(async () => (await fetch(`${agent.url}/files/${count - 1}`)).ok, 'a first hit');
  return { agent, count, startSeconds: (performance.now() - began) / 1000, costs: [] };
}

async function microsPerHit({ agent, count }) {
  const requests = `request = function()
    return "GET /files/" .. math.random(0, ${count - 1}) .. " HTTP/1.1\\r\\nHost: cache\\r\\n\\r\\n" end
    math.randomseed(${Date.now() % 1e6})`;
  const before = cpuSeconds(agent.pid);
  const hits = await wrk(agent.dataDir, agent.url, '/', { connections: 32, seconds: 2, requests });
  return (1e6 * (cpuSeconds(agent.pid) - before)) / hits.count;
}

export async function manyItems(own) {
  const stores = await times(COUNTS.length, (index) => startFilled(own, COUNTS[index]));
  await pause(1000 * SETTLE_SECONDS);
  const figures = stores.map(({ agent, count, startSeconds }) => ({
    items: count,
    'first hit, s': figure(startSeconds),
    'CPU to settle, s': figure(cpuSeconds(agent.pid)),
    'idle, MiB': figure(residentMiB(agent.pid)),
  }));
  for (const store of stores) await microsPerHit(store);
  for (let round = 0; round < ROUNDS; round++) {
    for (const store of stores) store.costs.push(await microsPerHit(store));
  }
  console.table(
    stores.map(({ agent, costs }, index) => ({
      ...figures[index],
      'peak, MiB': figure(peakResidentMiB(agent.pid)),
      'CPU, µs a hit': spread(costs),
    })),
  );
  const [fewer, more] = stores.slice(-2).map(({ costs }) => median(costs));
  console.log(`ratio of the last two: ${figure(more / fewer)}`);
}
