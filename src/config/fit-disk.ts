import type { StatsFs } from 'node:fs';
import { statfs } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import * as v from 'valibot';
import { readState, writeState } from '../base/files/json-state.ts';
import type { LoadedConfig } from './load.ts';

const STEP_BYTES = 64 * 1024 * 1024;

/**
 * Lowers a `disk` that the owner did not choose to half of the free space. The figure is kept, or
 * the cache would shrink at each start by the space that it had itself filled.
 */
export async function fitDisk(
  { config, chosen }: LoadedConfig,
  { remember = false } = {},
): Promise<void> {
  const assignment = chosen.get('disk');
  if (!assignment?.place.startsWith('profile ')) return;
  const path = join(config.data_dir, 'room.json');
  const kept = await readState(path, v.object({ bytes: v.number() }), '').catch(() => undefined);
  const { bavail, blocks, bsize } = await statNearest(config.data_dir);
  const halfOf = (count: number): number =>
    Math.floor((count * bsize) / 2 / STEP_BYTES) * STEP_BYTES;
  const room = Math.min(Math.max(kept?.bytes ?? 0, halfOf(bavail)), halfOf(blocks));
  const bytes = Math.min(config.disk, room);
  if (remember && bytes > (kept?.bytes ?? 0))
    await writeState(path, { bytes }).catch(() => undefined);
  if (bytes === config.disk) return;
  config.disk = bytes;
  chosen.set('disk', {
    ...assignment,
    value: `${bytes / 2 ** 20}MiB`,
    place: 'half of the free space',
  });
}

/** Before the first start, the folder's parent stands in for it. */
function statNearest(path: string): Promise<StatsFs> {
  return path === dirname(path)
    ? statfs(path)
    : statfs(path).catch(() => statNearest(dirname(path)));
}
