import { statfs } from 'node:fs/promises';
import { BackgroundTask } from '../../base/async/background-task.ts';
import { codeOf } from '../../base/errors.ts';
import { formatBytes } from '../../base/format.ts';
import type { Context } from '../../context.ts';
import { DISK_HEADROOM_BYTES, DISK_QUOTA_RETRY_MS, DISK_ROOM_CHECK_MS } from '../limits.ts';
import type { StoreFolder } from './folder.ts';
import type { Inventory } from './inventory.ts';
import type { Scan } from './scan.ts';

const FULL = new Set(['ENOSPC', 'EDQUOT']);
/** Node has no name for EDQUOT, and gives its number on Linux. */
const isFull = (error: unknown): boolean =>
  FULL.has(codeOf(error) ?? '') || (error as NodeJS.ErrnoException | undefined)?.errno === -122;

/** Sets the cache's capacity: `disk`, or less while the disk itself has no room for that. */
export class Room {
  private reservedBytes = 0;
  /** What the disk could give the cache when last looked at. */
  private availableBytes = Infinity;
  /** For what the free space does not show, such as a user's quota or a lack of inodes. */
  private ceiling = { bytes: Infinity, until: 0 };
  private hasWarned = false;
  private readonly task: BackgroundTask;

  constructor(
    private readonly context: Context,
    private readonly folder: StoreFolder,
    private readonly inventory: Inventory,
    private readonly scan: Pick<Scan, 'isComplete'>,
  ) {
    this.task = new BackgroundTask('checking the free space', context.log, () => this.watch());
  }

  setReservedBytes(bytes: number): void {
    this.reservedBytes = bytes;
    this.apply();
  }

  async watch(): Promise<void> {
    await this.check();
    this.task.after(DISK_ROOM_CHECK_MS);
  }

  stop(): void {
    this.task.stop();
  }

  /** Resolves when what no longer fits has been deleted. `failure` is that of a write. */
  async check(failure?: unknown): Promise<void> {
    const { inventory } = this;
    await inventory.eraser.idle();
    const disk = await statfs(this.folder.root).catch(() => undefined);
    // Files that are not listed yet would count as someone else's, and be evicted for it.
    if (!this.scan.isComplete) return;
    const ownBytes = inventory.bytesOnDisk;
    // Some network and FUSE file systems report no size at all.
    const spareBytes = disk?.blocks
      ? disk.bavail * disk.bsize - Math.min(DISK_HEADROOM_BYTES, (disk.blocks * disk.bsize) / 10)
      : Infinity;
    const now = performance.now();
    const isUnexplained = isFull(failure) && spareBytes > DISK_HEADROOM_BYTES;
    if (isUnexplained) this.ceiling = { bytes: 0.9 * ownBytes, until: now + DISK_QUOTA_RETRY_MS };
    const ceilingBytes = now < this.ceiling.until ? this.ceiling.bytes : Infinity;
    this.availableBytes = Math.floor(Math.min(ownBytes + spareBytes, ceilingBytes));
    this.apply();
    await inventory.eraser.idle();
  }

  /** Evicts about that much for another use of the disk. False if there was nothing to evict. */
  async giveUp(bytes: number): Promise<boolean> {
    const { inventory } = this;
    const before = inventory.placement.usedBytes;
    this.availableBytes = Math.min(this.availableBytes, before) - bytes;
    this.apply();
    const hasEvicted = inventory.placement.usedBytes < before;
    await inventory.eraser.idle();
    return hasEvicted;
  }

  private apply(): void {
    const { config, log } = this.context;
    const { inventory, availableBytes } = this;
    const capacity = Math.max(0, Math.min(config.disk - this.reservedBytes, availableBytes));
    const isTight = availableBytes <= capacity && inventory.bytesOnDisk > 0.8 * capacity;
    if (isTight && !this.hasWarned) {
      this.hasWarned = true;
      log.warn(`the disk is nearly full, so the cache keeps to ${formatBytes(capacity)} for now`);
    }
    if (capacity !== inventory.capacityBytes) inventory.setCapacity(capacity);
  }
}
