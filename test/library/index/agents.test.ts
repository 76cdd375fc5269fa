import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { withIndex } from '../../../src/library/build/indexer.ts';
import { attachTo } from '../../../src/publish/index.ts';
import { call, publish, stateFiles, writeFiles } from '../../support/admin.ts';
import { startTestGroup } from '../../support/agents.ts';
import { stoppedAfter } from '../../support/cleanup.ts';
import { testFolder } from '../../support/folder.ts';
import { until } from '../../support/wait.ts';

const FILES = {
  'tides.html': '<title>Tides</title><p>The moon pulls on the oceans.',
  'moon.md': '# The moon\n\nIt has no oceans, and no air.',
  'rocks.txt': 'Basalt comes from volcanoes.',
  'films/eclipse.mp4': 'not text',
  'broken.pdf': 'no PDF at all',
};
const OPTIONS = { isAfresh: false, mayFail: false, progress: () => undefined };

const ask = async (agent, parameters) =>
  JSON.parse(
    (
      await agent.get(`/collections/?${new URLSearchParams(parameters)}`, {
        accept: 'application/json',
      })
    ).text(),
  );
const pathsAt = async (agent, q) => (await ask(agent, { q })).results.map(({ path }) => path);
const copiesIn = (agents) =>
  agents.flatMap((agent) => stateFiles(agent, /partitions\/[0-9a-f]{32}$/));

test('a collection is searched from its publishing to its removal, whoever is off', async () => {
  const { agents } = await stoppedAfter(startTestGroup(3));
  const [publisher, second, third] = agents;
  const folder = writeFiles(testFolder(), FILES);
  const publishIndexed = () =>
    withIndex(OPTIONS, (attach) => publish(publisher, folder, { attach }));
  const { index } = await publishIndexed();
  expect(index).toMatchObject({ indexed: 5, unread: [{ path: 'broken.pdf' }] });
  expect(await pathsAt(second, 'moon')).toEqual(['moon.md', 'tides.html']);
  expect(await pathsAt(third, 'eclipse')).toEqual(['films/eclipse.mp4']);
  expect(await publishIndexed()).toMatchObject({ changed: false, index: { indexed: 0 } });

  // One partition of terms and one of texts, each at its home. A damaged copy is fetched again.
  await until(() => copiesIn(agents).length === 2);
  const sound = copiesIn(agents).map((path) => [path, readFileSync(path)]);
  for (const [path, bytes] of sound) writeFileSync(path, Buffer.alloc(bytes.length));
  expect(await pathsAt(second, 'ocean -air')).toEqual(['tides.html']);
  await until(() => sound.every(([path, bytes]) => readFileSync(path).equals(bytes)));

  writeFiles(folder, { 'rocks.txt': 'Granite cools slowly.' });
  expect((await publishIndexed()).index).toMatchObject({ indexed: 1, unchanged: 4 });
  await publisher.halt();
  expect(await pathsAt(second, 'basalt')).toEqual([]);
  expect(await pathsAt(third, 'granite')).toEqual(['rocks.txt']);
  expect(agents.flatMap(({ lines }) => lines).join()).not.toMatch(/granite/i);

  await call(second, 'unpublish', { name: 'course' });
  await publisher.restart();
  await until(() => copiesIn(agents).length === 0, 'the copies to go');
});

test('an earlier collection is indexed without its folder, and a hot term gains a copy for a while', async () => {
  const settings = {
    load: { period: '250ms' },
    replication: { expand_above: 3, contract_below: 1 },
  };
  const { agents } = await stoppedAfter(startTestGroup(2, settings));
  const folder = writeFiles(testFolder(), FILES);
  await publish(agents[0], folder);
  rmSync(folder, { recursive: true });
  expect(await ask(agents[1], { q: 'basalt' })).toMatchObject({
    results: [],
    unindexed: ['course'],
  });
  const send = (attach) =>
    attachTo(agents[1].dataDir, 'course', attach, (request) => call(agents[1], 'publish', request));
  expect(await withIndex(OPTIONS, send)).toMatchObject({ version: 1, index: { indexed: 5 } });
  await until(() => copiesIn(agents).length === 2);

  await until(async () => {
    for (const agent of agents) expect(await pathsAt(agent, 'volcano')).toEqual(['rocks.txt']);
    return copiesIn(agents).length === 4;
  }, 'extra copies');
  await until(() => copiesIn(agents).length === 2, 'the extra copies to go');
});
