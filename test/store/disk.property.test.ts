import { basename } from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { partFiles } from '../chaos/damage.ts';
import { draftOf, idOf, listed, metaOf, openDisk, textOf } from './support.ts';

const step = fc.record({
  action: fc.constantFrom('commit', 'commit', 'abandon', 'drop', 'amend', 'describe'),
  name: fc.constantFrom(...'abcde'),
  kiB: fc.nat(20),
  isAwaited: fc.boolean(),
});

test('whatever overlaps, the files, the inventory and the catalogue agree', async () => {
  const property = fc.asyncProperty(
    fc.array(step, { maxLength: 30, size: 'max' }),
    async (steps) => {
      const disk = await openDisk(undefined, { disk: '48KiB', pins: [idOf('a')] });
      const droppedAt = new Map();
      const run = async ({ action, name, kiB }, at) => {
        const id = idOf(name);
        if (action === 'describe') return disk.catalogue.describe(id);
        if (action === 'amend')
          return disk.amend(id, ({ head }) => ({ head: { ...head, bornAt: at } }));
        if (action === 'drop') {
          droppedAt.set(id, at);
          return disk.remove([id]);
        }
        const draft = await draftOf(disk, id, `${at}`.padEnd(kiB * 1024));
        if (action === 'commit') await draft?.commit(metaOf(name, { generation: `${at}` }));
        draft?.release();
      };
      const running = [];
      for (const [at, each] of steps.entries()) {
        running.push(run(each, at));
        if (each.isAwaited) await running.at(-1);
      }
      await Promise.all(running);
      await disk.stop();

      const listings = await listed(disk.catalogue.all());
      const files = partFiles(disk.dataDir).map((path) => basename(path));
      expect(listings.map(({ id }) => id).sort()).toEqual(files.sort());
      expect([disk.inventory.parts, disk.health.fault]).toEqual([files.length, undefined]);
      const bytes = listings.reduce((sum, { diskBytes }) => sum + diskBytes, 0);
      expect(disk.inventory.placement.usedBytes).toBe(bytes);
      expect(bytes).toBeLessThanOrEqual(48 * 1024);
      for (const { id, url, generation } of listings) {
        expect((await textOf(disk, url.at(-1))).trim()).toBe(generation);
        expect(Number(generation)).toBeGreaterThan(droppedAt.get(id) ?? -1);
      }
    },
  );
  await fc.assert(property, { seed: 13, numRuns: 40 });
});
