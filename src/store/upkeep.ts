import { type ScheduledTask, schedule } from 'node-cron';
import { chunksOf } from '../base/body.ts';
import { pacer } from '../base/pace.ts';
import type { Context, Stoppable } from '../context.ts';
import { diskBytesOfBody } from './part-format.ts';
import type { Store } from './store.ts';

/** A crash costs at most this much of the request rates, and no items. */
const SNAPSHOT_SCHEDULE = '*/10 * * * *';

/** A laptop that slept through a run has nothing to be warned of. */
const QUIET = { suppressMissedWarning: true };

/** Fetches a part again. It gets the part's `meta` if that was still readable. */
export type Repair = (id: string, meta: unknown) => Promise<boolean>;

export interface ScrubResult {
  checked: number;
  damaged: number;
  repaired: number;
}

/** Reads every stored byte, so that damage is mended before a client meets it. */
export async function scrub(
  store: Store,
  bytesPerSecond: number,
  repair: Repair,
  signal: AbortSignal,
): Promise<ScrubResult> {
  const pace = pacer(bytesPerSecond);
  const result = { checked: 0, damaged: 0, repaired: 0 };
  for await (const ids of store.folder.shards()) {
    for (const id of ids) {
      if (signal.aborted) return result;
      if (!store.inventory.has(id)) continue;
      result.checked++;
      const part = await store.read(id);
      try {
        if (!part) throw new Error('unreadable');
        for await (const chunk of chunksOf(part.read(0, part.length))) await pace(chunk.length);
        await pace(diskBytesOfBody(0));
      } catch {
        result.damaged++;
        if (await repair(id, part?.meta).catch(() => false)) result.repaired++;
      }
    }
  }
  return result;
}

export function startUpkeep(context: Context, store: Store, repair: Repair): Stoppable {
  const { scrub: when, scrub_rate: rate } = context.config.cache;
  const stopping = new AbortController();
  let scrubbing = false;
  const scrubOnce = async (): Promise<void> => {
    if (scrubbing) return;
    scrubbing = true;
    const { checked, damaged, repaired } = await scrub(store, rate, repair, stopping.signal);
    scrubbing = false;
    const reason = `checked ${checked} parts: ${damaged} damaged, ${repaired} repaired`;
    context.events.emit({ type: 'scrub', reason, checked, damaged, repaired });
  };
  const tasks: ScheduledTask[] = [schedule(SNAPSHOT_SCHEDULE, () => store.snapshot(), QUIET)];
  if (when !== 'off') tasks.push(schedule(when, () => void scrubOnce(), QUIET));
  return {
    async stop() {
      stopping.abort();
      await Promise.all(tasks.map((task) => task.destroy()));
    },
  };
}
