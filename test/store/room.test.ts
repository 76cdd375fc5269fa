import { statfs } from 'node:fs/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { partFiles } from '../chaos/damage.ts';
import { until } from '../support/wait.ts';
import { idOf, openDisk, put, takeAway } from './support.ts';

vi.mock('node:fs/promises', { spy: true });

const KiB = 1024;
/** With its description, it takes 100 KiB. */
const BODY = 'x'.repeat(100_000);

async function diskWithTenParts() {
  const disk = await openDisk(undefined, { pins: [idOf('0')] });
  for (const name of '0123456789') await put(disk, name, BODY);
  return disk;
}

test('the cache shrinks to leave room on a disk that others fill, and grows again', async () => {
  const disk = await diskWithTenParts();
  onTestFinished(() => vi.mocked(statfs).mockReset());
  const withFreeKiB = (bavail) => {
    vi.mocked(statfs).mockResolvedValue({ bsize: KiB, blocks: 3000, bavail });
    return disk.room.check();
  };
  await withFreeKiB(0);
  expect([disk.capacityBytes, partFiles(disk.dataDir).length]).toEqual([700 * KiB, 7]);
  expect(disk.inventory.has(idOf('0'))).toBe(true);
  await withFreeKiB(2000);
  expect(disk.capacityBytes).toBe(2400 * KiB);
});

test('a quota that the free space does not show makes it evict, and go on storing', async () => {
  const disk = await diskWithTenParts();
  disk.health.failed(Object.assign(new Error('over the quota'), { code: 'EDQUOT' }));
  await until(() => disk.health.fault === undefined);
  expect([await put(disk, 'new', BODY), disk.inventory.parts]).toEqual([true, 9]);
});

test('others who need the disk get all but what is pinned', async () => {
  const disk = await diskWithTenParts();
  expect([await disk.makeRoom(200 * KiB), partFiles(disk.dataDir).length]).toEqual([true, 8]);
  expect([await disk.makeRoom(900 * KiB), await disk.makeRoom(1)]).toEqual([true, false]);
  expect([...disk.inventory.ids()]).toEqual([idOf('0')]);
});

test("a cache that fills its disk does not evict itself after a late mount, or for blobs' sake", async () => {
  const first = await diskWithTenParts();
  await first.stop();
  onTestFinished(() => vi.mocked(statfs).mockReset());
  vi.mocked(statfs).mockResolvedValue({ bsize: KiB, blocks: 3000, bavail: 400 });
  const bringBack = takeAway(first);
  const disk = await openDisk(first.dataDir);
  bringBack();
  await until(() => disk.health.fault === undefined);
  disk.setReservedBytes(1500 * KiB);
  expect([disk.inventory.parts, disk.capacityBytes]).toEqual([10, 1100 * KiB]);
});
