// kill -9 at random points of filling, evicting and snapshotting, with what a power cut leaves.
import { statSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { seededRandom } from '../../src/base/random.ts';
import { startBundle } from '../support/bundle.ts';
import { damage, partFiles, tear } from './damage.ts';
import { checkedGet, createClient, pickRequest, startChaosOrigin } from './workload.ts';

const DISK_BYTES = 12 * 2 ** 20;
/** Many times the disk, so that most fills evict. */
const KINDS = {
  small: { share: 0.5, count: 200 },
  unsized: { share: 0.2, count: 50 },
  medium: { share: 0.29, count: 60 },
  large: { share: 0.01, count: 2 },
};

export async function runCrashes({ seed, rounds }) {
  const random = seededRandom(seed);
  const origin = await startChaosOrigin();
  const agent = await startBundle({
    upstreams: { files: origin.url },
    set: { disk: DISK_BYTES, 'cache.ram': 0 },
  });
  const totals = { rounds: 0, requests: 0, problems: [] };
  try {
    for (; totals.rounds < rounds; totals.rounds++) {
      await crashUnderLoad(agent, random, totals);
      const used = partFiles(agent.dataDir).reduce((sum, path) => sum + statSync(path).size, 0);
      // Files that were evicted in its last moment may not be deleted yet.
      if (used > 2 * DISK_BYTES) totals.problems.push(`${used} bytes on disk`);
      if (random() < 0.3) damage(agent.dataDir, tear, 0.3, random);
      await agent.restart();
    }
  } finally {
    await Promise.all([agent.stop(), origin.stop()]);
  }
  return totals;
}

async function crashUnderLoad(agent, random, totals) {
  const client = createClient();
  let isDying = false;
  const once = async () => {
    const { failed, wrong } = await checkedGet(client, agent.url, pickRequest(random, KINDS));
    totals.requests++;
    if (wrong || (failed && !isDying)) totals.problems.push(wrong ?? failed);
  };
  const load = Array.from({ length: 6 }, async () => {
    while (!isDying) await once();
  });
  await Promise.all(Array.from({ length: 10 }, once));
  await pause(300 * random());
  isDying = true;
  // A stopping agent writes its snapshot within a few milliseconds.
  if (random() < 0.4) {
    agent.signal('SIGTERM');
    await pause(30 * random());
  }
  await agent.kill('SIGKILL');
  await Promise.all(load);
  client.destroy();
}
