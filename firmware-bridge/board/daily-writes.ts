import { join } from 'node:path';
import * as v from 'valibot';
import { messageOf } from '../../src/base/errors.ts';
import { StateFile } from '../../src/base/files/state-file.ts';
import { count } from '../../src/base/formats/schemas.ts';
import type { Log } from '../../src/base/log.ts';
import { BOARD_SAVE_EVERY_BYTES } from '../limits.ts';

const savedSchema = v.object({ day: count, bytes: count });
type Saved = v.InferOutput<typeof savedSchema>;

/** The local date, as in 20260131. */
export function dayOf(time: Date): number {
  return time.getFullYear() * 10_000 + (time.getMonth() + 1) * 100 + time.getDate();
}

/** The bytes written today, across restarts. It is saved only when the agent has been writing. */
export class DailyWrites {
  private lastTotal = 0;
  private unsavedBytes = 0;
  private saving: Promise<void> = Promise.resolve();

  private constructor(
    private readonly file: StateFile<Saved>,
    private today: Saved,
    private readonly log: Log,
  ) {}

  static async open(dataDir: string, log: Log): Promise<DailyWrites> {
    const file = new StateFile(join(dataDir, 'firmware', 'writes.cbor'), savedSchema, log);
    return new DailyWrites(file, (await file.load()) ?? { day: 0, bytes: 0 }, log);
  }

  /** `total` counts from the agent's start. Returns the bytes of `day`. */
  update(total: number, day: number): number {
    const grown = total - this.lastTotal;
    this.lastTotal = total;
    this.today = { day, bytes: (day === this.today.day ? this.today.bytes : 0) + grown };
    this.unsavedBytes += grown;
    if (this.unsavedBytes >= BOARD_SAVE_EVERY_BYTES) void this.save();
    return this.today.bytes;
  }

  save(): Promise<void> {
    if (this.unsavedBytes === 0) return this.saving;
    this.unsavedBytes = 0;
    this.saving = this.saving
      .then(() => this.file.save(this.today))
      .catch((error: unknown) => this.log.debug(`the write count is unsaved: ${messageOf(error)}`));
    return this.saving;
  }
}
