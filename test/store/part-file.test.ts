import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { DraftFile } from '../../src/store/disk/part-file.ts';
import { BLOCK_BYTES } from '../../src/store/limits.ts';
import { flipBit } from '../chaos/damage.ts';
import { temporaryFolder } from '../support/bundle.ts';
import { sampleBytes } from '../support/origin.ts';

test('a file that is still being written is checked as it is read', async () => {
  const folder = temporaryFolder();
  const draft = await DraftFile.create(join(folder, 'draft'));
  onTestFinished(() => draft.file.close().then(() => rmSync(folder, { recursive: true })));
  const bytes = sampleBytes(BLOCK_BYTES + 100);
  const room = Buffer.alloc(4 * BLOCK_BYTES);
  await draft.append(bytes);
  expect((await draft.readBlocks(0, room)).equals(bytes)).toBe(true);
  flipBit(draft.path, BLOCK_BYTES + 50);
  await expect(draft.readBlocks(BLOCK_BYTES, room)).rejects.toThrow(/checksum/);
});
