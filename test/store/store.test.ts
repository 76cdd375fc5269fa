import { mkdirSync, rmSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { StallGuard } from '../../src/store/disk/stall-guard.ts';
import { Store } from '../../src/store/store.ts';
import { flipBit, partFiles } from '../chaos/damage.ts';
import { idOf, listed, metaOf, openDisk, takeAway, urlOf } from './support.ts';

const partOf = (name, text = name, fields = {}) => ({
  ...metaOf(name, fields),
  bytes: Buffer.from(text),
});
const purgeOf = (name) => ({ id: name, writer: 'w', clock: 1, urls: [urlOf(name)], prefix: false });

/** The machine that runs the tests has no say in whether the disk counts as quick. */
async function openStore({ isQuick = true, ram = 0, ...options } = {}) {
  const disk = await openDisk(undefined, options);
  for (const guard of [disk.small.reads, disk.small.writes]) guard.isQuick = () => isQuick;
  for (const digit of '0123456789abcdef') mkdirSync(`${disk.folder.root}/${digit}`);
  const store = new Store(disk, ram);
  const put = (name, ...rest) => store.put(idOf(name), partOf(name, ...rest), false);
  const textOf = async (name) => (await store.open(idOf(name)))?.bytes.toString();
  return { store, disk, put, textOf };
}

describe.each([true, false])('with a disk that is quick: %s', (isQuick) => {
  test('a part is stored, listed, read and replaced', async () => {
    const { store, disk, put, textOf } = await openStore({ isQuick });
    const draft = vi.spyOn(disk, 'draft');
    expect([await put('a', 'old'), draft.mock.calls.length]).toEqual([true, isQuick ? 0 : 1]);
    expect(store.openNow(idOf('a'))?.tier).toBe(isQuick ? 'disk' : undefined);
    expect([await textOf('a'), await put('a', 'new'), await textOf('a')]).toEqual([
      'old',
      true,
      'new',
    ]);
    expect((await listed(disk.catalogue.all())).map(({ url }) => url)).toEqual([urlOf('a')]);
    expect(disk.inventory.placement.usedBytes).toBe(4096);
  });

  test('a purged part is neither read nor stored', async () => {
    const { store, put, textOf } = await openStore({ isQuick });
    await put('a');
    for (const name of 'ab') store.purges.add(purgeOf(name));
    expect([store.openNow(idOf('a')), await textOf('a')]).toEqual([undefined, undefined]);
    expect([await put('b'), await put('b', 'new', { seen: { w: 1 } })]).toEqual([false, true]);
  });

  test('nothing is read while the agent catches up', async () => {
    const { store, put, textOf } = await openStore({ isQuick });
    await put('a');
    store.setCaughtUp(false);
    expect([store.openNow(idOf('a')), await textOf('a')]).toEqual([undefined, undefined]);
  });

  test('a drop that overtakes a put wins, on disk and in RAM', async () => {
    const { store, disk, put, textOf } = await openStore({ isQuick, ram: 2 ** 20 });
    const putting = put('a');
    store.drop(idOf('a'));
    await putting;
    await disk.inventory.idle();
    expect([await textOf('a'), partFiles(disk.dataDir)]).toEqual([undefined, []]);
  });

  test('a declined replacement drops the outdated copy, and stays in RAM', async () => {
    const { store, put, textOf } = await openStore({ isQuick, ram: 2 ** 20, disk: '64KiB' });
    const large = 'x'.repeat(100_000);
    await put('a');
    expect([await put('a', large), store.isOnDisk(idOf('a'))]).toEqual([false, false]);
    expect(await textOf('a')).toBe(large);
  });

  test('a pinned entry gives way only to a whole successor', async () => {
    const { put, textOf } = await openStore({ isQuick, pins: [idOf('a')] });
    await put('a', 'old');
    expect(await put('a', 'gone', { status: 404, generation: 'two' })).toBe(false);
    expect(await textOf('a')).toBe('old');
    expect([await put('a', 'new', { generation: 'three' }), await textOf('a')]).toEqual([
      true,
      'new',
    ]);
  });

  test('a damaged or missing part is forgotten, and one whose disk is away is not', async () => {
    const { store, disk, put, textOf } = await openStore({ isQuick });
    for (const name of 'abc') await put(name, name.repeat(40_000));
    flipBit(disk.folder.pathOf(idOf('a')), 20_000);
    rmSync(disk.folder.pathOf(idOf('b')));
    expect(store.openNow(idOf('a'))).toBeUndefined();
    expect([await textOf('a'), await textOf('b')]).toEqual([undefined, undefined]);
    await disk.inventory.idle();
    const bringBack = takeAway(disk);
    expect([await textOf('c'), await put('d')]).toEqual([undefined, false]);
    bringBack();
    expect([...disk.inventory.ids()]).toEqual([idOf('c')]);
    expect(disk.health.fault).toMatch(/ENOTDIR/);
  });
});

test('a buffer is used again only after its release, and only once', async () => {
  const { store, put } = await openStore();
  for (const name of 'abc') await put(name);
  const opened = await store.open(idOf('c'));
  const [a, b] = [store.openNow(idOf('a')), store.openNow(idOf('b'))];
  b.release();
  b.release();
  const [c, again] = [store.openNow(idOf('c')), store.openNow(idOf('b'))];
  expect([a, again, c, opened].map(({ bytes }) => bytes.toString())).toEqual([...'abcc']);
  expect(c.bytes.buffer).toBe(b.bytes.buffer);
});

test('a full RAM tier takes a part when it is asked for again', async () => {
  const { store, put } = await openStore({ ram: 30_000 });
  const names = [...'abcdef'];
  for (const name of names) await put(name, name.repeat(10_000));
  expect(names.filter((name) => store.ram.has(idOf(name)))).toEqual(['a', 'b']);
  expect([1, 2].map(() => store.openNow(idOf('f')).tier)).toEqual(['disk', 'ram']);
});

/** One read a millisecond for ten minutes. Returns the shares of the time and of the reads that the loop waited for. */
function simulate(readMs, slowBy = 'voluntaryContextSwitches') {
  const switches = { voluntaryContextSwitches: 0, involuntaryContextSwitches: 0 };
  const guard = new StallGuard(0.25, () => ({ ...switches }));
  let [waitedMs, direct, reads] = [0, 0, 0];
  for (let now = 1; now < 600_000; now++, reads++) {
    const ms = readMs(now, reads);
    if (guard.isQuick(now)) {
      switches[slowBy]++;
      guard.waited(now, now + ms);
      [now, waitedMs, direct] = [now + ms, waitedMs + ms, direct + 1];
    } else guard.answered(now - ms, now);
  }
  return { time: waitedMs / 600_000, reads: direct / reads };
}

test.each([0.5, 2, 20])('the loop hardly waits for a card whose reads take %d ms', (ms) => {
  expect(simulate(() => ms).time).toBeLessThan(0.001);
});

test('a busy machine is not taken for a slow disk', () => {
  const readMs = (_, nth) => (nth % 50 === 1 ? 30 : 0.02);
  expect(simulate(readMs, 'involuntaryContextSwitches').reads).toBeGreaterThan(0.98);
  expect(simulate(readMs).time).toBeLessThan(0.05);
});

test('the loop never waits for a disk that hangs or may be asleep', () => {
  expect(simulate(() => 3000).time).toBe(0);
  const guard = new StallGuard(0.25);
  guard.answered(0, 1);
  expect([guard.isQuick(2), guard.isQuick(60_000)]).toEqual([true, false]);
});

test('the loop reads from a disk that is quick again, or seldom slow', () => {
  expect(simulate((now) => (now < 60_000 ? 20 : 0.02)).reads).toBeGreaterThan(0.8);
  expect(simulate((_, nth) => (nth % 100 === 0 ? 6 : 0.02)).reads).toBeGreaterThan(0.99);
});
