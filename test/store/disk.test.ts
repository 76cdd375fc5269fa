import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { flipBit, partFiles } from '../chaos/damage.ts';
import { until } from '../support/wait.ts';
import {
  draftOf,
  idOf,
  listed,
  metaOf,
  openDisk,
  put,
  takeAway,
  textOf,
  urlOf,
} from './support.ts';

const BLOCK = 4096;
const LARGE = 'x'.repeat(100_000);

test('the old version stays, and counts, until its successor is whole', async () => {
  const disk = await openDisk();
  await put(disk, 'a');
  (await draftOf(disk, idOf('a'), 'bad')).release();
  const draft = await draftOf(disk, idOf('a'), 'new');
  expect([await textOf(disk, 'a'), disk.inventory.placement.usedBytes]).toEqual(['old', 2 * BLOCK]);
  await draft.commit(metaOf('a', { generation: 'two' }));
  draft.release();
  expect([await textOf(disk, 'a'), disk.inventory.placement.usedBytes]).toEqual(['new', BLOCK]);
  expect([disk.inventory.parts, (await disk.catalogue.describe(idOf('a'))).generation]).toEqual([
    1,
    'two',
  ]);
});

test('a successor that does not fit leaves the old version', async () => {
  const disk = await openDisk(undefined, { disk: '64KiB' });
  await put(disk, 'a');
  expect([await put(disk, 'a', LARGE), await textOf(disk, 'a')]).toEqual([false, 'old']);
});

test.each(['before the commit', 'as it begins', 'during the rename'])(
  'a drop %s wins',
  async (when) => {
    const disk = await openDisk();
    await put(disk, 'a');
    const draft = await draftOf(disk, idOf('a'), 'new');
    const drop = () => disk.inventory.drop(idOf('a'));
    const moveIn = disk.folder.moveIn.bind(disk.folder);
    if (when === 'during the rename') {
      vi.spyOn(disk.folder, 'moveIn').mockImplementationOnce((...args) =>
        moveIn(...args).then(drop),
      );
    }
    if (when === 'before the commit') drop();
    const committing = draft.commit(metaOf('a'));
    if (when === 'as it begins') drop();
    await committing;
    draft.release();
    await disk.inventory.idle();
    expect([draft.isStored, partFiles(disk.dataDir), disk.inventory.placement.usedBytes]).toEqual([
      false,
      [],
      0,
    ]);
  },
);

test('a dropped draft neither bars nor harms the next one', async () => {
  const disk = await openDisk();
  const dropped = await draftOf(disk, idOf('a'), 'bad');
  disk.inventory.drop(idOf('a'));
  await put(disk, 'a', 'new');
  await dropped.commit(metaOf('a'));
  dropped.release();
  await disk.inventory.idle();
  expect([await textOf(disk, 'a'), disk.inventory.placement.usedBytes]).toEqual(['new', BLOCK]);
});

test.each(['kept', 'lost'])(
  'pins outlast a disk too small for them, with the index %s',
  async (index) => {
    const first = await openDisk();
    for (const name of 'abcdef') await put(first, name, LARGE);
    await first.stop();
    if (index === 'lost') rmSync(join(first.dataDir, 'cache', 'index'));
    const pins = [...'bdf'].map(idOf);
    const disk = await openDisk(first.dataDir, { disk: '150KiB', pins });
    await disk.inventory.idle();
    expect([...disk.inventory.ids()].sort()).toEqual(pins.sort());
    expect(partFiles(disk.dataDir)).toHaveLength(3);
  },
);

test("a protected part's head is changed aside, so a failure leaves it whole", async () => {
  const disk = await openDisk(undefined, { pins: [idOf('a')] });
  await put(disk, 'a');
  await disk.amend(idOf('a'), () => metaOf('a', { bornAt: 2 }));
  rmSync(join(disk.folder.root, 'drafts'), { recursive: true });
  await disk.amend(idOf('a'), () => metaOf('a', { bornAt: 3 }));
  expect(disk.health.fault).toBeDefined();
  expect([await textOf(disk, 'a'), (await disk.catalogue.describe(idOf('a'))).bornAt]).toEqual([
    'old',
    2,
  ]);
});

test.each([true, false])(
  'a folder that is away costs no part (a file in its place: %s)',
  async (leaveFile) => {
    const disk = await openDisk();
    await put(disk, 'a');
    const bringBack = takeAway(disk, { leaveFile });
    expect(await textOf(disk, 'a')).toBeUndefined();
    bringBack();
    expect(await textOf(disk, 'a')).toBe('old');
  },
);

test('a folder that was made anew gives way to the old one, when that comes back', async () => {
  const first = await openDisk();
  await put(first, 'a');
  await first.stop();
  const bringBack = takeAway(first, { leaveFile: false });
  const disk = await openDisk(first.dataDir);
  await put(disk, 'b');
  bringBack();

  await until(async () => (await textOf(disk, 'a')) === 'old' && !disk.inventory.has(idOf('b')));
  expect(await listed(disk.catalogue.all())).toMatchObject([{ id: idOf('a') }]);
});

test('only a missing or damaged file is forgotten', async () => {
  const disk = await openDisk();
  const [missing, damaged, unreadable] = [...'abc'].map((name) => disk.folder.pathOf(idOf(name)));
  for (const name of 'abc') await put(disk, name);
  rmSync(missing);
  flipBit(damaged, 0);
  rmSync(unreadable);
  mkdirSync(unreadable);
  for (const name of 'abc') expect(await textOf(disk, name)).toBeUndefined();
  expect([...disk.inventory.ids()]).toEqual([idOf('c')]);
});

test('damage in a file that has been replaced does not cost its successor', async () => {
  const disk = await openDisk();
  await put(disk, 'a', LARGE);
  flipBit(disk.folder.pathOf(idOf('a')), 0);
  const body = (await disk.read(idOf('a'))).read(0, LARGE.length);
  await put(disk, 'a', 'new');
  await expect(body.read()).rejects.toThrow(/checksum/);
  body.close();
  expect(await textOf(disk, 'a')).toBe('new');
});

test('a delete that failed is reported, and made up for when the disk is back', async () => {
  const disk = await openDisk();
  await put(disk, 'a');
  const bringBack = takeAway(disk);
  await expect(disk.remove([idOf('a')])).rejects.toThrow(/ENOTDIR/);
  await expect(disk.remove([])).rejects.toThrow(/ENOTDIR/);
  bringBack();
  await until(() => disk.health.fault === undefined);
  expect(existsSync(disk.folder.pathOf(idOf('a')))).toBe(false);
  expect(await listed(disk.catalogue.find({ urls: [urlOf('a')], prefix: false }))).toEqual([]);
  await disk.remove([]);
});

test('an index is given back whole, and a missing one is no error', async () => {
  const { folder } = await openDisk();
  const copyOf = (index) => index && [...index];
  expect(await folder.withIndex(copyOf)).toBeUndefined();
  await folder.writeIndex(Uint8Array.of(1, 2, 3));
  expect(await folder.withIndex(copyOf)).toEqual([1, 2, 3]);
});
