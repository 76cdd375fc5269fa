import { setTimeout as pause } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { seededRandom } from '../../src/base/random.ts';
import { keygen, startBundle } from '../support/bundle.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { untilGrouped } from '../support/group.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';

/** Stalls of up to 1.2 s, as on an overloaded machine, without taking the cores from other tests. */
function starve(agent, seed) {
  const random = seededRandom(seed);
  let isStarved = true;
  const starving = (async () => {
    while (isStarved) {
      agent.signal('SIGSTOP');
      await pause(1200 * random());
      agent.signal('SIGCONT');
      await pause(600);
    }
  })();
  onTestFinished(async () => {
    isStarved = false;
    await starving;
  });
}

test.each([3, 12])('a crowd at %i starved agents costs one origin fetch', async (count) => {
  const files = [1000, 20_000, 100_000, 300_000, 1_000_000, 9_000_000].map((size) =>
    sampleBytes(size, size),
  );
  const origin = await stoppedAfter(
    startOrigin(Object.fromEntries(files.map((bytes, index) => [`/${index}`, staticFile(bytes)]))),
  );
  const options = {
    key: await keygen(),
    upstreams: { o: origin.url },
    set: { 'group.max_children': 11 },
  };
  const agents = await Promise.all(
    Array.from({ length: count }, (_, index) =>
      stoppedAfter(startBundle({ ...options, name: `pi${index}` })),
    ),
  );
  await untilGrouped(agents);
  agents.forEach(starve);

  const download = async (agent, index) => {
    const response = await fetch(`${agent.url}/o/${index}`);
    expect(sha256(Buffer.from(await response.arrayBuffer()))).toBe(sha256(files[index]));
  };
  await Promise.all(agents.flatMap((agent) => files.map((_, index) => download(agent, index))));

  expect(files.map((_, index) => origin.count(`/${index}`))).toEqual(files.map(() => 1));
});
