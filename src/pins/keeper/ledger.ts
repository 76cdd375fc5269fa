import { join } from 'node:path';
import * as v from 'valibot';
import { BackgroundTask } from '../../base/async/background-task.ts';
import { messageOf } from '../../base/errors.ts';
import { StateFile } from '../../base/files/state-file.ts';
import { count } from '../../base/formats/schemas.ts';
import type { Context } from '../../context.ts';
import { collectionsFolder, type Holdings } from '../../store/index.ts';
import { PIN_SAVE_DELAY_MS } from '../limits.ts';

const keptSchema = v.object({ id: v.string(), partIds: v.array(v.string()), bytes: count });
const fileSchema = v.object({ kept: v.array(keptSchema) });

type Kept = v.InferOutput<typeof keptSchema>;

export interface KeptTarget extends Kept {
  /** The last pin that was seen to name it. */
  pinKey?: string;
  /** Since when no pin has named it, though no command removed it. On the monotonic clock. */
  lapsedAt?: number;
  /** Not yet in the file, so not to be acknowledged. */
  isUnsaved?: boolean;
}

/** The pinned targets that this agent keeps, and the parts of the store that they protect. */
export class PinLedger {
  usedBytes = 0;
  /** Why the last save failed, if it did. */
  fault: string | undefined;
  private readonly kept = new Map<string, KeptTarget>();
  /** Two targets with one digest share their segments. */
  private readonly users = new Map<string, number>();
  private readonly file: StateFile<v.InferOutput<typeof fileSchema>>;
  private readonly saver: BackgroundTask;
  private holdings: Pick<Holdings, 'protect'> | undefined;
  private saving: Promise<void> = Promise.resolve();
  private isLoaded = false;
  private isDirty = false;

  private constructor(context: Context) {
    const { log } = context;
    this.file = new StateFile(join(collectionsFolder(context), 'pins.cbor'), fileSchema, log);
    this.saver = new BackgroundTask('saving pins', log, () => this.flush());
  }

  /** Comes before the store, whose first eviction must know `partIds`. */
  static async open(context: Context): Promise<PinLedger> {
    const ledger = new PinLedger(context);
    await ledger.load();
    return ledger;
  }

  /** May be called again, in case the folder was away. */
  async load(): Promise<void> {
    const found = this.isLoaded ? undefined : await this.file.load();
    if (!found || this.isLoaded) return;
    this.isLoaded = true;
    for (const kept of found.kept) if (!this.kept.has(kept.id)) this.replace(kept.id, kept);
  }

  protectWith(holdings: Pick<Holdings, 'protect'>): void {
    this.holdings = holdings;
    for (const part of this.partIds()) holdings.protect(part, true);
  }

  partIds(): string[] {
    return [...this.users.keys()];
  }

  all(): KeptTarget[] {
    return [...this.kept.values()];
  }

  get(id: string): KeptTarget | undefined {
    return this.kept.get(id);
  }

  get lapsedBytes(): number {
    return this.lapsed().reduce((sum, { bytes }) => sum + bytes, 0);
  }

  lapsed(): KeptTarget[] {
    return this.all().filter(({ lapsedAt }) => lapsedAt !== undefined);
  }

  add(kept: KeptTarget): void {
    this.replace(kept.id, { ...kept, isUnsaved: true });
    this.noteChange();
  }

  release(id: string): void {
    if (!this.kept.has(id)) return;
    this.replace(id, undefined);
    this.noteChange();
  }

  /** Resolves once all changes so far are on disk. */
  flush(): Promise<void> {
    const save = (): Promise<void> => this.save();
    this.saving = this.saving.then(save, save);
    return this.saving;
  }

  stop(): Promise<void> {
    this.saver.stop();
    return this.flush();
  }

  private async save(): Promise<void> {
    if (!this.isDirty) return;
    await this.load();
    const all = this.all();
    this.isDirty = false;
    try {
      await this.file.save({ kept: all.map(({ id, partIds, bytes }) => ({ id, partIds, bytes })) });
    } catch (error) {
      this.isDirty = true;
      this.fault = messageOf(error);
      throw error;
    }
    this.fault = undefined;
    this.isLoaded = true;
    for (const kept of all) kept.isUnsaved = false;
  }

  /** The new parts are counted first, so that one that both have is never unprotected. */
  private replace(id: string, kept: KeptTarget | undefined): void {
    const before = this.kept.get(id);
    if (kept) this.kept.set(id, kept);
    else this.kept.delete(id);
    this.usedBytes += (kept?.bytes ?? 0) - (before?.bytes ?? 0);
    for (const part of kept?.partIds ?? []) this.countUser(part, 1);
    for (const part of before?.partIds ?? []) this.countUser(part, -1);
  }

  private countUser(part: string, change: number): void {
    const users = (this.users.get(part) ?? 0) + change;
    if (users > 0) this.users.set(part, users);
    else this.users.delete(part);
    this.holdings?.protect(part, users > 0);
  }

  private noteChange(): void {
    this.isDirty = true;
    this.saver.after(PIN_SAVE_DELAY_MS);
  }
}
