import { setTimeout as pause } from 'node:timers/promises';
import { type Body, chunksOf } from '../../src/base/bytes/body.ts';
import { HttpError } from '../../src/base/errors.ts';
import { formatBytes } from '../../src/base/format.ts';
import { OTA_IDLE_MS, OTA_IMAGE_OVERHEAD_BYTES, OTA_ROOM_WAIT_MS } from '../limits.ts';
import { type Image, imageOf } from './image.ts';

const ROOM_POLL_MS = 50;

interface Slot {
  image: Image;
  readers: number;
  usedAt: number;
}

const costOf = (length: number): number => length + OTA_IMAGE_OVERHEAD_BYTES;

/**
 * The images that are being sent, each whole and once in memory however many devices read it.
 * Nothing can evict, replace or damage an image between its check and its last byte.
 */
export class Shelf {
  /** By SHA-256, the longest unused first. */
  private readonly slots = new Map<string, Slot>();
  /** Images on the shelf, and downloads under way. */
  private usedBytes = 0;
  private sweeper: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor(private readonly capacityBytes: number) {}

  get(sha256: string | undefined): Image | undefined {
    const slot = sha256 === undefined ? undefined : this.slots.get(sha256);
    if (slot) this.touch(slot);
    return slot?.image;
  }

  /** Keeps an image on the shelf until the result is called. */
  hold(image: Image): () => void {
    if (!this.slots.has(image.sha256) && !this.makeRoom(costOf(image.bytes.length))) throw full();
    const slot = this.put(image);
    slot.readers++;
    return () => {
      slot.readers--;
      slot.usedAt = performance.now();
    };
  }

  /** Reads a body to its end and closes it. `check` throws if the image is not to be kept. */
  async fill(
    body: Body,
    length: number | undefined,
    check: (image: Image) => void,
  ): Promise<Image> {
    let reserved = 0;
    const reserve = async (bytes: number): Promise<Buffer> => {
      await this.waitForRoom(costOf(bytes) - reserved);
      reserved = costOf(bytes);
      return Buffer.allocUnsafeSlow(bytes);
    };
    try {
      this.checkLength(length ?? 0);
      let buffer = await reserve(length ?? 0);
      let filled = 0;
      for await (const chunk of chunksOf(body)) {
        const needed = filled + chunk.length;
        if (needed > (length ?? needed))
          throw new HttpError(502, 'the file is longer than declared');
        if (needed > buffer.length) {
          this.checkLength(needed);
          const larger = await reserve(Math.min(2 * needed, this.capacityBytes - costOf(0)));
          buffer.copy(larger, 0, 0, filled);
          buffer = larger;
        }
        filled += chunk.copy(buffer, filled);
      }
      if (filled < (length ?? 0)) throw new HttpError(502, 'the file is shorter than declared');
      const image = imageOf(
        filled === buffer.length ? buffer : Buffer.from(buffer.subarray(0, filled)),
      );
      check(image);
      return this.put(image).image;
    } finally {
      this.usedBytes -= reserved;
      body.close();
    }
  }

  checkLength(length: number): void {
    if (costOf(length) <= this.capacityBytes) return;
    const limit = formatBytes(this.capacityBytes);
    throw new HttpError(507, `the file does not fit in ota.memory (${limit}); raise that setting`);
  }

  close(): void {
    this.isClosed = true;
    clearInterval(this.sweeper);
  }

  private put(image: Image): Slot {
    let slot = this.slots.get(image.sha256);
    if (!slot) {
      slot = { image, readers: 0, usedAt: 0 };
      this.usedBytes += costOf(image.bytes.length);
    }
    this.touch(slot);
    if (!this.isClosed) this.sweeper ??= setInterval(() => this.sweep(), OTA_IDLE_MS / 5);
    return slot;
  }

  private touch(slot: Slot): void {
    slot.usedAt = performance.now();
    this.slots.delete(slot.image.sha256);
    this.slots.set(slot.image.sha256, slot);
  }

  private remove({ image }: Slot): void {
    this.slots.delete(image.sha256);
    this.usedBytes -= costOf(image.bytes.length);
  }

  private makeRoom(bytes: number): boolean {
    const fits = (): boolean => this.usedBytes + bytes <= this.capacityBytes;
    for (const slot of this.slots.values()) {
      if (fits()) break;
      if (slot.readers === 0) this.remove(slot);
    }
    return fits();
  }

  private async waitForRoom(bytes: number): Promise<void> {
    const deadline = performance.now() + OTA_ROOM_WAIT_MS;
    while (!this.makeRoom(bytes)) {
      if (this.isClosed || performance.now() > deadline) throw full();
      await pause(ROOM_POLL_MS);
    }
    this.usedBytes += bytes;
  }

  private sweep(): void {
    for (const slot of this.slots.values()) {
      if (slot.readers === 0 && performance.now() - slot.usedAt > OTA_IDLE_MS) this.remove(slot);
    }
    if (this.slots.size > 0) return;
    clearInterval(this.sweeper);
    this.sweeper = undefined;
  }
}

function full(): HttpError {
  return new HttpError(503, 'ota.memory is taken by other images; try again later');
}
