// Memory, start-up and disk-hit latency as the store grows. The items are fetched like any other.
import { Agent, get } from 'node:http';
import { setTimeout as pause } from 'node:timers/promises';
import { seededRandom } from '../../../src/base/random.ts';
import { startOrigin, staticFile } from '../../support/origin.ts';
import { median, residentMiB } from '../../support/process-stats.ts';
import { figure, reportPeak, spread, times } from './measure.ts';
import { startAgent } from './servers.ts';

const COUNTS = [0, 20_000, 200_000];
const client = new Agent({ keepAlive: true });

function fetchItem({ url }, index) {
  return new Promise((resolve, reject) => {
    get(`${url}/files/${index}`, { agent: client }, (response) => {
      if (response.statusCode !== 200) reject(new Error(`status ${response.statusCode}`));
      response.resume().on('end', resolve);
    }).on('error', reject);
  });
}

async function filled(own, origin, count) {
  // With no RAM tier, every hit goes through the index to the disk.
  const agent = await own(startAgent(origin.url, { set: { 'cache.ram': 0 } }));
  let next = 0;
  const lane = async () => {
    while (next < count) {
      await fetchItem(agent, next++);
      origin.requests.length = 0;
    }
  };
  await Promise.all(Array.from({ length: 16 }, lane));
  if (count > 0) reportPeak([agent]);
  await agent.kill('SIGTERM');
  const began = performance.now();
  await agent.restart();
  if (count > 0) await fetchItem(agent, count - 1);
  const startSeconds = (performance.now() - began) / 1000;
  await pause(30_000);
  return { agent, count, startSeconds, resident: residentMiB(agent.pid), latencies: [] };
}

export async function manyItems(own) {
  const file = staticFile(Buffer.alloc(1000), { 'cache-control': 'max-age=86400' });
  const origin = await own(startOrigin({ '*': file }));
  const stores = await times(COUNTS.length, (index) => filled(own, origin, COUNTS[index]));
  const [empty, fewer, more] = stores;
  const random = seededRandom(1);
  const timeOneHit = async ({ agent, count }) => {
    const began = performance.now();
    await fetchItem(agent, Math.floor(random() * count));
    return performance.now() - began;
  };
  for (let round = 0; round < 7; round++) {
    for (const store of [fewer, more])
      store.latencies.push(median(await times(2000, () => timeOneHit(store))));
  }
  if (origin.requests.length > 0) throw new Error('some requests were not hits');
  client.destroy();
  console.table(
    [fewer, more].map(({ count, resident, startSeconds, latencies }) => ({
      items: count,
      'MiB more than empty': figure(resident - empty.resident),
      'first hit after start, s': figure(startSeconds),
      'hit, ms': spread(latencies),
    })),
  );
  console.log(`latency ratio: ${figure(median(more.latencies) / median(fewer.latencies))}`);
}
