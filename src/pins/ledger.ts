import * as v from 'valibot';
import { BackgroundTask } from '../base/background-task.ts';
import { messageOf } from '../base/errors.ts';
import type { Log } from '../base/log.ts';
import { count } from '../base/schemas.ts';
import { StateFile } from '../base/state-file.ts';
import type { Holdings } from '../store/index.ts';

/** One write covers a burst of fetches. What a power cut loses of it is found by the next run. */
const SAVE_DELAY_MS = 1000;

const keptSchema = v.object({ id: v.string(), partIds: v.array(v.string()), bytes: count });
const fileSchema = v.object({ kept: v.array(keptSchema) });

type Kept = v.InferOutput<typeof keptSchema>;

/** The pinned targets that this agent keeps, and the parts of the store that they protect. */
export class PinLedger {
  usedBytes = 0;
  private readonly kept = new Map<string, Kept>();
  /** Two targets with one digest share their segments. */
  private readonly users = new Map<string, number>();
  private readonly file: StateFile<v.InferOutput<typeof fileSchema>>;
  private readonly saver: BackgroundTask;
  private saved: Promise<void> = Promise.resolve();
  private isDirty = false;

  constructor(
    path: string,
    private readonly holdings: Holdings,
    private readonly log: Log,
  ) {
    this.file = new StateFile(path, fileSchema, log);
    this.saver = new BackgroundTask('saving pins', log, () => this.flush());
  }

  async load(): Promise<void> {
    for (const kept of (await this.file.load())?.kept ?? []) this.enter(kept);
  }

  ids(): string[] {
    return [...this.kept.keys()];
  }

  /** What a target counts for in the quota, even if some of it has been purged or damaged since. */
  chargedFor(id: string): number {
    return this.kept.get(id)?.bytes ?? 0;
  }

  isWhole(id: string): boolean {
    return this.kept.get(id)?.partIds.every((part) => this.holdings.has(part)) ?? false;
  }

  add(kept: Kept): void {
    this.release(kept.id);
    this.enter(kept);
    this.noteChange();
  }

  release(id: string): void {
    const kept = this.kept.get(id);
    if (!kept) return;
    this.kept.delete(id);
    this.usedBytes -= kept.bytes;
    for (const part of kept.partIds) this.countUser(part, -1);
    this.noteChange();
  }

  flush(): Promise<void> {
    if (!this.isDirty) return this.saved;
    this.isDirty = false;
    this.saved = this.saved
      .then(() => this.file.save({ kept: [...this.kept.values()] }))
      .catch((error: unknown) => this.log.warn(`cannot save pins: ${messageOf(error)}`));
    return this.saved;
  }

  stop(): Promise<void> {
    this.saver.stop();
    return this.flush();
  }

  private enter(kept: Kept): void {
    this.kept.set(kept.id, kept);
    this.usedBytes += kept.bytes;
    for (const part of kept.partIds) this.countUser(part, 1);
  }

  private countUser(part: string, change: number): void {
    const users = (this.users.get(part) ?? 0) + change;
    if (users > 0) this.users.set(part, users);
    else this.users.delete(part);
    this.holdings.protect(part, users > 0);
  }

  private noteChange(): void {
    this.isDirty = true;
    this.saver.after(SAVE_DELAY_MS);
  }
}
