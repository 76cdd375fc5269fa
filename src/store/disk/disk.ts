import { type FileHandle, open, stat } from 'node:fs/promises';
import { BackgroundTask } from '../../base/async/background-task.ts';
import { within } from '../../base/async/deadline.ts';
import type { Body } from '../../base/bytes/body.ts';
import { codeOf, messageOf, UserError } from '../../base/errors.ts';
import type { Context } from '../../context.ts';
import {
  createPlacement,
  NewerSnapshotError,
  type Placement,
  type PlacementOptions,
} from '../../placement/index.ts';
import { Catalogue, type PartFiles } from '../catalogue/catalogue.ts';
import {
  DISK_USUAL_LARGE_READ_MS,
  STORE_RETRY_MS,
  STORE_SCAN_BATCH,
  STORE_SCAN_WAIT_MS,
} from '../limits.ts';
import { Draft } from './draft.ts';
import { FileBody, ReadBuffers } from './file-body.ts';
import { StoreFolder } from './folder.ts';
import { DiskHealth } from './health.ts';
import { Inventory } from './inventory.ts';
import {
  type Described,
  DraftFile,
  describeFile,
  rewriteAside,
  rewriteInPlace,
  stampOf,
} from './part-file.ts';
import { diskBytesOfBody, diskBytesOfFile } from './part-format.ts';
import { Room } from './room.ts';
import { Scan } from './scan.ts';
import { SmallFiles } from './small-files.ts';
import { StallGuard } from './stall-guard.ts';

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

/** Parts on disk, under the placement policy. `meta` is the caller's, and the catalogue's. */
export class Disk {
  readonly buffers = new ReadBuffers();
  readonly small = new SmallFiles(this);
  readonly health: DiskHealth;
  readonly inventory: Inventory;
  readonly catalogue: Catalogue;
  writtenBytes = 0;
  private readonly largeReads = new StallGuard(DISK_USUAL_LARGE_READ_MS);
  private readonly room: Room;
  private readonly scan: Scan;
  private readonly watch: BackgroundTask;
  private countedSinceSnapshot = false;
  private snapshotRevision: number;
  private stopped = false;

  private constructor(
    private readonly context: Context,
    readonly folder: StoreFolder,
    placement: Placement,
    pinnedIds: Iterable<string>,
  ) {
    this.health = new DiskHealth(context, (failure) => this.recover(failure));
    const onFault = (error: unknown): void => this.health.failed(error);
    this.inventory = new Inventory(placement, folder, onFault);
    this.snapshotRevision = this.inventory.revision;
    for (const id of pinnedIds) this.inventory.protect(id, true);
    this.catalogue = new Catalogue(folder, this.inventory, this.partFiles(), onFault);
    this.scan = new Scan(folder, this.inventory, (id) => this.catalogue.doubt(id));
    this.room = new Room(context, folder, this.inventory, this.scan);
    this.watch = new BackgroundTask('watching the cache', context.log, () => this.followSwap());
  }

  /** `pinnedIds` are protected before anything is evicted. */
  static async open(
    context: Context,
    outlook: Outlook,
    pinnedIds: Iterable<string> = [],
  ): Promise<Disk> {
    const folder = new StoreFolder(context.config.data_dir);
    await folder.refuseNewerVersion();
    const disk = new Disk(
      context,
      folder,
      await loadPlacement(context, folder, outlook),
      pinnedIds,
    );
    const sealedBytes = await folder.takeSeal();
    await folder
      .removeLeftovers()
      .then(() => folder.prepare())
      .catch((error: unknown) => disk.health.failed(error));
    disk.room.setReservedBytes(0);
    disk.catalogue.start(sealedBytes);
    disk.watch.after(STORE_RETRY_MS);
    await within(
      STORE_SCAN_WAIT_MS,
      disk.scanned().then(() => disk.room.watch()),
    );
    return disk;
  }

  /** What the cache may take now: `disk`, or less if the disk has no room for that. */
  get capacityBytes(): number {
    return this.inventory.capacityBytes;
  }

  get isWritable(): boolean {
    return this.health.fault === undefined && !this.stopped;
  }

  /** False only if the part is certainly absent: until the scan is over, the index may be behind. */
  mayHave(id: string): boolean {
    return this.scan.running !== undefined || this.inventory.has(id);
  }

  async has(id: string): Promise<boolean> {
    if (this.scan.running && !this.inventory.has(id))
      await this.scan.adopt(id).catch(() => undefined);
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
    this.room.setReservedBytes(bytes);
  }

  /** For others who find the disk full: deletes about that much. False if nothing could go. */
  makeRoom(bytes: number): Promise<boolean> {
    return this.room.giveUp(bytes);
  }

  /**
   * Undefined if the part is absent or unreadable. A damaged one is deleted, here or when a read finds out. A
   * body of up to `wholeUpTo` bytes is read at once.
   */
  async read(id: string, wholeUpTo = 0): Promise<StoredPart | undefined> {
    if (!(await this.has(id))) return undefined;
    const { inventory } = this;
    const opened = await inventory
      .inTurn(id, () => this.openFile(id, 'r', wholeUpTo))
      .catch(() => undefined);
    if (!opened) return undefined;
    const { file, description, body, revision } = opened;
    const onDamage = (error: unknown): void => {
      if (!inventory.wasWrittenSince(id, revision)) this.damaged(id, error);
    };
    return {
      meta: description.meta,
      length: description.length,
      bytes: body,
      read: (start, end) =>
        new FileBody(file, description, this.buffers, this.largeReads, start, end, onDamage),
      close: () => void file.close().catch(() => undefined),
    };
  }

  /** Undefined if placement declines the part or the disk is failing. An earlier version stays. */
  async draft(id: string, bodyBytes: number, force: boolean): Promise<Draft | undefined> {
    if (!this.isWritable) return undefined;
    const reservation = this.inventory.reserve(id, diskBytesOfBody(bodyBytes), force);
    if (!reservation) return undefined;
    try {
      return new Draft(reservation, await DraftFile.create(this.folder.newDraftPath()), this);
    } catch (error) {
      this.inventory.release(reservation);
      this.health.failed(error);
      return undefined;
    }
  }

  /** Replaces a part's `meta` and leaves its body, unless `change` gives undefined. */
  async amend(id: string, change: (meta: unknown) => unknown): Promise<void> {
    if (!this.inventory.has(id) || this.health.fault !== undefined) return;
    await this.inventory
      .inTurn(id, () => this.rewrite(id, change))
      .catch((error: unknown) => this.health.failed(error));
  }

  /**
   * Resolves once these files are gone, and with them any whose delete failed before. If it
   * rejects, some parts may still be listed, and it must be called again.
   */
  async remove(ids: Iterable<string>): Promise<void> {
    let count = 0;
    for (const id of ids) {
      // It may be on the disk and not yet listed.
      this.inventory.drop(id, !this.scan.isComplete);
      if (++count % STORE_SCAN_BATCH === 0) await this.inventory.eraser.finish();
    }
    await this.inventory.eraser.finish();
  }

  /** Forgets a part if the error proves it damaged. One from the system proves nothing. */
  damaged(id: string, error: unknown): void {
    if (!this.inventory.has(id) || codeOf(error) !== undefined) return;
    this.inventory.discard(id);
    const reason = `dropped a damaged file: ${messageOf(error).split(',')[0]}`;
    this.context.log.warn(reason);
    this.context.events.emit({ type: 'damage', reason, item: id });
  }

  /** Writes the index, if anything has changed since it was last written. */
  async snapshot(): Promise<void> {
    await this.inventory.eraser.finish().catch(() => undefined);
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
    await this.scan.running?.catch(() => undefined);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.health.stop();
    this.room.stop();
    this.watch.stop();
    this.scan.stop();
    await this.scanned();
    await this.inventory.idle();
    await this.snapshot();
    await this.catalogue.stop();
  }

  private async listed(): Promise<void> {
    if (!this.scan.isComplete) await this.scan.run();
  }

  private async followSwap(): Promise<void> {
    this.watch.after(STORE_RETRY_MS);
    if (!(await this.folder.wasSwapped())) return;
    await this.scanned();
    await this.recover(undefined).catch((error: unknown) => this.health.failed(error));
  }

  private async recover(failure: unknown): Promise<void> {
    await this.listed().catch(() => undefined);
    await this.room.check(failure);
    await this.folder.takeSeal();
    await this.folder.proveWritable();
    // One file that cannot be deleted is no reason to store no others.
    await this.inventory.eraser.finish().catch(() => undefined);
    await this.scan.run();
    this.catalogue.catchUp();
  }

  private async rewrite(id: string, change: (meta: unknown) => unknown): Promise<void> {
    const { folder, inventory } = this;
    const opened = await this.openFile(id, 'r+');
    if (!opened) return;
    try {
      const meta = change(opened.description.meta);
      if (meta === undefined) return;
      const description = { ...opened.description, meta };
      const isPrecious = inventory.isProtected(id);
      const stats = isPrecious
        ? await rewriteAside(folder.pathOf(id), folder.newDraftPath(), description)
        : await rewriteInPlace(opened.file, description);
      this.writtenBytes += stats.size - (isPrecious ? 0 : description.length);
      inventory.resize(id, diskBytesOfFile(stats.size));
      this.catalogue.note(id, meta, stampOf(stats));
    } finally {
      await opened.file.close().catch(() => undefined);
    }
  }

  /** Undefined if the part is gone or damaged. Rejects if it cannot be read for now. */
  private async openFile(
    id: string,
    flags: 'r' | 'r+',
    wholeUpTo = 0,
  ): Promise<({ file: FileHandle; revision: number } & Described) | undefined> {
    const { folder, inventory } = this;
    const diskBytes = inventory.sizeOf(id);
    if (diskBytes === undefined) return undefined;
    const whole = wholeUpTo > 0 && diskBytes <= diskBytesOfBody(wholeUpTo);
    let file: FileHandle | undefined;
    try {
      file = await open(folder.pathOf(id), flags);
      const described = await describeFile(file, id, diskBytes, whole);
      // An index from before a crash may have another version's size.
      inventory.resize(id, diskBytesOfFile(described.fileBytes));
      return { file, revision: inventory.revision, ...described };
    } catch (error) {
      await file?.close().catch(() => undefined);
      if (await folder.lacks(folder.pathOf(id))) inventory.discard(id);
      else this.damaged(id, error);
      if (inventory.has(id)) throw error;
      return undefined;
    }
  }

  private partFiles(): PartFiles {
    return {
      listed: () => this.listed(),
      stamp: (id) => stat(this.folder.pathOf(id)).then(stampOf, () => undefined),
      damaged: (id, error) => this.damaged(id, error),
      describe: async (id) => {
        const opened = await this.openFile(id, 'r');
        const stats = await opened?.file.stat().finally(() => opened.file.close());
        return stats && { meta: opened?.description.meta, stamp: stampOf(stats) };
      },
    };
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
    return await folder.withIndex((saved) => createPlacement({ ...options, saved }));
  } catch (error) {
    if (error instanceof NewerSnapshotError)
      throw new UserError(`${folder.root}: ${error.message}`);
    log.warn(`rebuilding the index from the files: ${messageOf(error)}`);
    return createPlacement(options);
  }
}
