import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';
import { sharesOf, startBurst } from './burst.ts';
import { POLICY_NAMES } from './world.ts';

const TOO_LARGE_FOR_RAM = 300_000;

async function startScene({ count = 3, size = TOO_LARGE_FOR_RAM, replication = {} } = {}) {
  const bytes = sampleBytes(size);
  const origin = await stoppedAfter(startOrigin({ '/file': staticFile(bytes) }));
  const { agents } = await stoppedAfter(
    startTestGroup(count, {
      load: { period: '250ms' },
      replication: { expand_above: 3, contract_below: 1, ...replication },
    }),
  );
  const get = (agent) => agent.get(`${origin.url}/file`);
  const events = [];
  for (const agent of agents) agent.context.events.subscribe((event) => events.push(event));
  const holders = async () => {
    const running = agents.filter((agent) => agent.context);
    const statuses = await Promise.all(running.map((agent) => agent.status()));
    return running.filter((_, i) => statuses[i].store.items > 0);
  };
  const untilCopies = (copies) =>
    until(async () => {
      const found = await holders();
      return found.length === copies && found;
    }, `${copies} copies`);
  await get(agents[0]);
  const [home] = await untilCopies(1);
  return {
    origin,
    agents,
    home,
    untilCopies,
    untilEvent: (type) => until(() => events.find((event) => event.type === type), type),
    burst: (through = agents) =>
      stoppedAfter(
        startBurst(
          through.map((agent) => () => get(agent)),
          bytes,
        ),
      ),
  };
}

describe('real agents', () => {
  test.each(POLICY_NAMES)('%s shares a burst among copies, and then contracts', async (policy) => {
    const scene = await startScene({ count: 4, replication: { policy } });
    const burst = await scene.burst(scene.agents.filter((agent) => agent !== scene.home));
    expect(await scene.untilEvent('expand')).toMatchObject({
      policy,
      item: expect.stringMatching(/^[0-9a-f]{32}$/),
      reason: expect.stringContaining('requests/s'),
    });
    await until(() => {
      const shares = Object.values(sharesOf(burst.servedBy.slice(-60)));
      return shares.filter((share) => share > 0.25).length > 1;
    }, 'two holders to share the load');
    await until(async () => (await scene.home.status()).hot[0].copies === 2, 'a hot item');

    await burst.stop();
    await scene.untilEvent('contract');
    expect(await scene.untilCopies(1)).toEqual([scene.home]);
    expect(scene.origin.count('/file')).toBe(1);
  });

  test('a burst that one reader serves from RAM expands and contracts', async () => {
    const scene = await startScene({ size: 2000, replication: { max_ratio: 0 } });
    const burst = await scene.burst([scene.agents.find((agent) => agent !== scene.home)]);
    await scene.untilEvent('expand');
    await burst.stop();
    await scene.untilEvent('contract');
    expect(await scene.untilCopies(1)).toEqual([scene.home]);
  });

  test('an extra copy is released after a restart of its holder', async () => {
    const scene = await startScene();
    const burst = await scene.burst([scene.home]);
    const extra = (await scene.untilCopies(2)).find((agent) => agent !== scene.home);
    await extra.halt();
    await burst.stop();
    expect(existsSync(join(extra.dataDir, 'replicas.cbor'))).toBe(true);
    await extra.restart();
    await until(async () => (await extra.status()).store.items === 0, 'the release');
    expect(await scene.untilCopies(1)).toEqual([scene.home]);
  });

  test('the last copy stays when the first winner goes', async () => {
    const scene = await startScene({ replication: { max_ratio: 1 } });
    const others = scene.agents.filter((agent) => agent !== scene.home);
    const burst = await scene.burst(others);
    await scene.untilCopies(3);
    await scene.home.halt();
    await burst.stop();
    await scene.untilCopies(1);
    expect((await others[0].get(`${scene.origin.url}/file`)).status).toBe(200);
    expect(scene.origin.count('/file')).toBe(1);
  });
});
