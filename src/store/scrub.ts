import { onSchedule } from '../base/async/cron.ts';
import { pacer } from '../base/async/pace.ts';
import type { Stoppable } from '../base/async/stoppable.ts';
import { chunksOf } from '../base/bytes/body.ts';
import { messageOf } from '../base/errors.ts';
import type { Context } from '../context.ts';
import type { BlobStore } from './blobs/blob-store.ts';
import type { Disk } from './disk/disk.ts';
import { diskBytesOfBody } from './disk/part-format.ts';

/** A crash costs at most this much of the request rates, and no items. */
const SNAPSHOT_SCHEDULE = '*/10 * * * *';

/** Fetches a part again. It gets the part's `meta` if that was still readable. */
export type Repair = (id: string, meta: unknown) => Promise<boolean>;

export interface ScrubResult {
  checked: number;
  damaged: number;
  repaired: number;
}

/** Reads every stored byte, so that damage is mended before a client meets it. */
async function scrub(
  store: Disk,
  blobs: BlobStore,
  bytesPerSecond: number,
  repair: Repair,
  signal: AbortSignal,
): Promise<ScrubResult> {
  const pace = pacer(bytesPerSecond);
  const result = { checked: 0, damaged: 0, repaired: 0 };
  // What has no origin comes first. Its repair is up to whoever the blob store tells.
  for await (const { diskBytes, isSound } of blobs.check()) {
    if (signal.aborted) return result;
    result.checked++;
    if (!isSound) result.damaged++;
    await pace(diskBytes);
  }
  await store.scanned();
  for (const id of store.inventory.ids()) {
    if (signal.aborted) return result;
    result.checked++;
    const part = await store.read(id);
    try {
      if (!part) throw new Error('unreadable');
      for await (const chunk of chunksOf(part.read(0, part.length))) await pace(chunk.length);
      await pace(diskBytesOfBody(0));
    } catch {
      // A part that is still listed could only not be read for now, as when its disk is away.
      if (store.inventory.has(id)) continue;
      result.damaged++;
      if (await repair(id, part?.meta).catch(() => false)) result.repaired++;
    }
  }
  return result;
}

export function startUpkeep(
  context: Context,
  store: Disk,
  repair: Repair,
  blobs: BlobStore,
): Stoppable {
  const { scrub: when, scrub_rate: rate } = context.config.cache;
  const stopping = new AbortController();
  const scrubOnce = async (): Promise<void> => {
    const { checked, damaged, repaired } = await scrub(store, blobs, rate, repair, stopping.signal);
    const reason = `checked ${checked} parts: ${damaged} damaged, ${repaired} repaired`;
    context.events.emit({ type: 'scrub', reason, checked, damaged, repaired });
  };
  const warn = (error: unknown): void => context.log.warn(`store upkeep: ${messageOf(error)}`);
  const cancels = [onSchedule(SNAPSHOT_SCHEDULE, () => store.snapshot(), warn)];
  if (when !== 'off') cancels.push(onSchedule(when, scrubOnce, warn));
  return {
    async stop() {
      stopping.abort();
      for (const cancel of cancels) cancel();
    },
  };
}
