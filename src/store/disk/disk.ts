import { type FileHandle, open, stat } from 'node:fs/promises';
import type { Body } from '../../base/body.ts';
import { within } from '../../base/deadline.ts';
import { codeOf, messageOf, UserError } from '../../base/errors.ts';
import type { Context } from '../../context.ts';
import {
  createPlacement,
  NewerSnapshotError,
  type Placement,
  type PlacementOptions,
} from '../../placement/index.ts';
import { STORE_SCAN_WAIT_MS } from '../limits.ts';
import { Draft } from './draft.ts';
import { FileBody, ReadBuffers } from './file-body.ts';
import { StoreFolder } from './folder.ts';
import { DiskHealth } from './health.ts';
import { Inventory } from './inventory.ts';
import { type Described, DraftFile, describeFile, writeTrailer } from './part-file.ts';
import { diskBytesOfBody, diskBytesOfFile } from './part-format.ts';

/** An open part. Either `read` it once, or `close` it. */
export interface StoredPart {
  meta: unknown;
  length: number;
  /** The body, if it was small enough to come with the description. */
  bytes?: Buffer;
  read(start: number, end: number): Body;
  close(): void;
}

/** What placement may ask about the agents around it. */
export type Outlook = Pick<PlacementOptions, 'heldNearby' | 'isFirstWinner'>;

/** Failures of the process and not of the file, which must not cost the part. */
const PASSING_ERRORS = new Set(['EMFILE', 'ENFILE', 'ENOMEM']);

/** Parts on disk, under the placement policy. It knows nothing of HTTP: `meta` is the caller's. */
export class Disk {
  readonly buffers = new ReadBuffers();
  readonly health: DiskHealth;
  readonly inventory: Inventory;
  writtenBytes = 0;
  capacityBytes: number;
  private countedSinceSnapshot = false;
  private snapshotRevision: number;
  private scanning: Promise<void> | undefined;
  private stopped = false;

  private constructor(
    private readonly context: Context,
    readonly folder: StoreFolder,
    placement: Placement,
  ) {
    this.capacityBytes = context.config.disk;
    this.inventory = new Inventory(placement, folder);
    this.snapshotRevision = this.inventory.revision;
    this.inventory.setCapacity(this.capacityBytes);
    this.health = new DiskHealth(context, async () => {
      await folder.proveWritable();
      await this.scan();
    });
  }

  static async open(context: Context, outlook: Outlook): Promise<Disk> {
    const folder = new StoreFolder(context.config.data_dir);
    await folder.refuseNewerVersion();
    const store = new Disk(context, folder, await loadPlacement(context, folder, outlook));
    await folder
      .removeLeftovers()
      .then(() => folder.prepare())
      .catch((error: unknown) => store.health.failed(error));
    await within(STORE_SCAN_WAIT_MS, store.scan());
    return store;
  }

  /** False only if the part is certainly absent: until the scan is over, the index may be behind. */
  mayHave(id: string): boolean {
    return this.scanning !== undefined || this.inventory.has(id);
  }

  async has(id: string): Promise<boolean> {
    if (this.scanning && !this.inventory.has(id)) await this.adopt(id);
    return this.inventory.has(id);
  }

  count(id: string): void {
    this.countedSinceSnapshot = true;
    this.inventory.placement.count(id);
  }

  wants(id: string, bodyBytes: number | undefined): boolean {
    const diskBytes = bodyBytes === undefined ? undefined : diskBytesOfBody(bodyBytes);
    return this.health.fault === undefined && this.inventory.placement.wants(id, diskBytes);
  }

  setReservedBytes(bytes: number): void {
    this.capacityBytes = Math.max(0, this.context.config.disk - bytes);
    this.inventory.setCapacity(this.capacityBytes);
  }

  /**
   * Undefined if the part is absent. A damaged one is deleted, here or when a read finds out. A
   * body of up to `wholeUpTo` bytes is read at once.
   */
  async read(id: string, wholeUpTo = 0): Promise<StoredPart | undefined> {
    if (!(await this.has(id))) return undefined;
    const opened = await this.inventory.inTurn(id, () => this.openFile(id, 'r', wholeUpTo));
    if (!opened) return undefined;
    const { file, description, body } = opened;
    const onDamage = (error: unknown): void => this.damaged(id, error);
    return {
      meta: description.meta,
      length: description.length,
      bytes: body,
      read: (start, end) => new FileBody(file, description, this.buffers, start, end, onDamage),
      close: () => void file.close().catch(() => undefined),
    };
  }

  /** Undefined if placement declines the part or the disk is failing. */
  async draft(id: string, bodyBytes: number, force: boolean): Promise<Draft | undefined> {
    if (this.health.fault !== undefined || this.stopped) return undefined;
    if (!this.inventory.reserve(id, diskBytesOfBody(bodyBytes), force)) return undefined;
    try {
      return new Draft(id, await DraftFile.create(this.folder.newDraftPath()), this);
    } catch (error) {
      this.inventory.settle(id, false);
      this.health.failed(error);
      return undefined;
    }
  }

  /** Replaces a part's `meta` and leaves its body, unless `change` gives undefined. */
  async amend(id: string, change: (meta: unknown) => unknown): Promise<void> {
    if (!this.inventory.has(id) || this.health.fault !== undefined) return;
    await this.inventory.inTurn(id, async () => {
      const opened = await this.openFile(id, 'r+');
      if (!opened) return;
      const { file, description } = opened;
      try {
        const meta = change(description.meta);
        if (meta === undefined) return;
        const fileBytes = await writeTrailer(file, { ...description, meta });
        await file.truncate(fileBytes);
        this.writtenBytes += fileBytes - description.length;
        if (this.inventory.has(id)) this.inventory.resize(id, diskBytesOfFile(fileBytes));
      } catch (error) {
        this.health.failed(error);
      } finally {
        await file.close().catch(() => undefined);
      }
    });
  }

  damaged(id: string, error: unknown): void {
    if (!this.inventory.has(id) || PASSING_ERRORS.has(codeOf(error) ?? '')) return;
    this.inventory.drop(id);
    if (codeOf(error) === 'ENOENT') return;
    const reason = `dropped a damaged file: ${messageOf(error).split(',')[0]}`;
    this.context.log.warn(reason);
    this.context.events.emit({ type: 'damage', reason, item: id });
  }

  /** Writes the index, if anything has changed since it was last written. */
  async snapshot(): Promise<void> {
    const { revision, placement } = this.inventory;
    if (revision === this.snapshotRevision && !this.countedSinceSnapshot) return;
    this.snapshotRevision = revision;
    this.countedSinceSnapshot = false;
    await this.folder.writeIndex(placement.save()).catch((error: unknown) => {
      this.countedSinceSnapshot = true;
      this.health.failed(error);
    });
  }

  async scanned(): Promise<void> {
    await this.scanning;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.health.stop();
    await this.scanning;
    await this.inventory.idle();
    await this.snapshot();
  }

  private async openFile(
    id: string,
    flags: 'r' | 'r+',
    wholeUpTo = 0,
  ): Promise<({ file: FileHandle } & Described) | undefined> {
    const diskBytes = this.inventory.placement.sizeOf(id) ?? 0;
    const whole = wholeUpTo > 0 && diskBytes <= diskBytesOfBody(wholeUpTo);
    let file: FileHandle | undefined;
    try {
      file = await open(this.folder.pathOf(id), flags);
      return { file, ...(await describeFile(file, id, diskBytes, whole)) };
    } catch (error) {
      await file?.close().catch(() => undefined);
      if (!file && flags === 'r+' && codeOf(error) !== 'ENOENT') this.health.failed(error);
      else this.damaged(id, error);
      return undefined;
    }
  }

  /** Brings the index in line with the files, as after a crash. */
  private scan(): Promise<void> {
    this.scanning ??= this.reconcile().finally(() => {
      this.scanning = undefined;
    });
    return this.scanning;
  }

  private async reconcile(): Promise<void> {
    const { inventory } = this;
    let unseen = inventory.parts;
    for await (const ids of this.folder.batches()) {
      if (this.stopped) return;
      const unlisted = ids.filter((id) => !inventory.has(id));
      unseen -= ids.length - unlisted.length;
      await Promise.all(unlisted.map((id) => this.adopt(id)));
    }
    if (unseen <= 0) return;
    for (const id of [...inventory.ids()]) {
      if (this.stopped) return;
      await stat(this.folder.pathOf(id)).catch((error: unknown) => this.damaged(id, error));
    }
  }

  private async adopt(id: string): Promise<void> {
    const file = await stat(this.folder.pathOf(id)).catch(() => undefined);
    if (file?.isFile()) this.inventory.adopt(id, diskBytesOfFile(Math.max(1, file.size)));
  }
}

async function loadPlacement(
  { config, log }: Context,
  folder: StoreFolder,
  outlook: Outlook,
): Promise<Placement> {
  const { policy, objective, rate_entries: rateEntries } = config.cache;
  const options = { policy, objective, rateEntries, ...outlook, capacityBytes: config.disk };
  try {
    return createPlacement({ ...options, saved: await folder.readIndex() });
  } catch (error) {
    if (error instanceof NewerSnapshotError)
      throw new UserError(`${folder.root}: ${error.message}`);
    log.warn(`rebuilding the index from the files: ${messageOf(error)}`);
    return createPlacement(options);
  }
}
