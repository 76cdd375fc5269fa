import { BufferPool } from '../../base/bytes/buffer-pool.ts';
import type { Spool } from '../../store/index.ts';
import { RELAY_STEP_BYTES } from '../limits.ts';

/** The memory for parts that are passed on without being kept. */
export class RelayMemory {
  private readonly pool = new BufferPool(RELAY_STEP_BYTES);

  private released = Promise.withResolvers<void>();

  constructor(private freeBytes: number) {}

  hasRoom(bytes: number): boolean {
    return bytes <= this.freeBytes;
  }

  nextRelease(): Promise<void> {
    return this.released.promise;
  }

  /** Undefined if the budget cannot take so many bytes more. */
  spool(maxBytes: number): Spool | undefined {
    const { pool } = this;
    const blockBytes = pool.bufferBytes;
    let reserved = Math.ceil(maxBytes / blockBytes) * blockBytes;
    if (reserved > this.freeBytes) return undefined;
    this.freeBytes -= reserved;
    const blocks: Buffer[] = [];
    let length = 0;
    const blockAt = (position: number): Buffer => {
      const index = Math.floor(position / blockBytes);
      blocks[index] ??= pool.take();
      return blocks[index];
    };
    const release = (): void => {
      for (const block of blocks.splice(0)) pool.give(block);
      this.freeBytes += reserved;
      reserved = 0;
      this.released.resolve();
      this.released = Promise.withResolvers<void>();
    };
    return {
      append(chunk) {
        if (length + chunk.length > maxBytes) throw new Error('the part is longer than announced');
        for (let copied = 0; copied < chunk.length; ) {
          const count = chunk.copy(blockAt(length), length % blockBytes, copied);
          copied += count;
          length += count;
        }
      },
      read(start, end) {
        const offset = start % blockBytes;
        return { buffer: blockAt(start).subarray(offset, offset + end - start), giveBack() {} };
      },
      forfeit() {
        blocks.length = 0;
        release();
      },
      release,
    };
  }
}
