import { appendFileSync, cpSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { formatKey } from '../../src/identity/key-text.ts';
import { generateKey, publicOfSeed } from '../../src/identity/keys.ts';
import { frameOf, payloadsOf } from '../../src/log/disk/frames.ts';
import { LogFiles } from '../../src/log/disk/log-files.ts';
import { call, fuzz, publish, stateFiles, writeFiles } from '../support/admin.ts';
import { startTestAgent, startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { testFolder } from '../support/folder.ts';
import { until } from '../support/wait.ts';

const purge = (agent, name) => call(agent, 'purge', { urls: [`http://example.org/${name}`] });
const entriesOf = async (agent) => (await agent.status()).collections?.log.entries;
const folderOf = (agent) => dirname(stateFiles(agent, /log\.cbor$/)[0]);

/** Returns the function that brings it back. */
function takeAway(folder) {
  renameSync(folder, `${folder}.away`);
  writeFileSync(folder, '');
  return () => {
    rmSync(folder);
    renameSync(`${folder}.away`, folder);
  };
}

test('a damaged or torn frame costs only itself', async () => {
  const payloads = fc.array(fc.uint8Array({ minLength: 1 }).map(Buffer.from), { minLength: 1 });
  await fuzz(payloads, fc.nat(), fc.nat(), fc.boolean(), (all, which, where, isTorn) => {
    const frames = all.map(frameOf);
    const index = which % all.length;
    const at = where % frames[index].length;
    if (isTorn) frames[index] = frames[index].subarray(0, at);
    else frames[index][at] ^= 0x40;
    expect(payloadsOf(Buffer.concat(frames))).toEqual(all.toSpliced(index, 1));
  });
});

test('a purge only appends, and a torn tail loses nothing that was confirmed', async () => {
  const agent = await stoppedAfter(startTestAgent());
  await purge(agent, 'first');
  const folder = folderOf(agent);
  const snapshot = readFileSync(join(folder, 'log.cbor'));
  for (let index = 0; index < 5; index++) await purge(agent, index);
  expect(readFileSync(join(folder, 'log.cbor'))).toEqual(snapshot);

  cpSync(folder, `${folder}.at-power-cut`, { recursive: true });
  await agent.halt();
  cpSync(`${folder}.at-power-cut`, folder, { recursive: true });
  appendFileSync(join(folder, 'log.journal'), frameOf(Buffer.alloc(99)).subarray(0, 50));
  await agent.restart();
  expect(await entriesOf(agent)).toBe(6);
  await purge(agent, 'last');
  await agent.restart();
  expect(await entriesOf(agent)).toBe(7);
});

test('a log that cannot be read is not taken for an empty one', async () => {
  const agent = await stoppedAfter(startTestAgent());
  await purge(agent, 'first');
  await agent.halt();
  const bringBack = takeAway(folderOf(agent));
  await agent.restart();
  await expect(purge(agent, 'refused')).rejects.toThrow(/cannot read the log/);
  bringBack();
  await purge(agent, 'second');
  await agent.restart();
  expect(await entriesOf(agent)).toBe(2);
});

test('a removal that no disk has taken is reported', async () => {
  const agent = await stoppedAfter(startTestAgent());
  await publish(agent, writeFiles(testFolder(), { file: 'text' }));
  const saving = vi.spyOn(LogFiles.prototype, 'saved').mockRejectedValue(new Error('EROFS'));
  onTestFinished(() => saving.mockRestore());
  await expect(call(agent, 'unpublish', { name: 'course' })).rejects.toThrow(/not hold.*EROFS/);
});

test('an agent that cannot record a purge is named, and records it when it can', async () => {
  const { agents } = await stoppedAfter(startTestGroup(2));
  await purge(agents[0], 'first');
  const folder = folderOf(agents[1]);
  const bringBack = takeAway(folder);
  expect(await purge(agents[0], 'second')).toMatchObject({
    confirmed: ['a0'],
    silent: ['a1'],
    failed: [{ name: 'a1', reason: expect.stringMatching(/cannot read the log/) }],
  });
  bringBack();
  await until(() => readFileSync(join(folder, 'log.cbor')).includes('example.org/second'));
});

test('a snapshot with a fold, and its journal, are read', async () => {
  const adminPublic = publicOfSeed(Buffer.alloc(32, 1));
  const key = formatKey({ secret: generateKey().secret, adminPublic, seeds: [] });
  const agent = await stoppedAfter(startTestAgent({}, key));
  await agent.halt();
  const folder = join(agent.dataDir, 'collections', 'fd110d301d2f077d');
  cpSync(new URL('../fixtures/v2/log', import.meta.url), folder, { recursive: true });
  await agent.restart();
  // Four purges of which two are folded, the fold, its notice, and one purge in the journal.
  expect(await entriesOf(agent)).toBe(5);
});
