import { BufferPool } from '../../base/bytes/buffer-pool.ts';
import { ORIGIN_BLOCK_BYTES } from '../limits.ts';

const pool = new BufferPool(ORIGIN_BLOCK_BYTES);

/** Bytes that wait for their reader, in reused blocks, so that a download leaves no garbage. */
export class BlockQueue {
  bytes = 0;
  /** All but the last are full. */
  private readonly blocks: Buffer[] = [];
  private lent: Buffer | undefined;

  push(piece: Buffer): void {
    for (let at = 0; at < piece.length; ) {
      const filled = this.bytes % ORIGIN_BLOCK_BYTES;
      if (filled === 0) this.blocks.push(pool.take());
      const count = piece.copy(this.blocks.at(-1) as Buffer, filled, at);
      at += count;
      this.bytes += count;
    }
  }

  /** Valid until `release`. */
  shift(): Buffer | undefined {
    const count = Math.min(this.bytes, ORIGIN_BLOCK_BYTES);
    this.bytes -= count;
    this.lent = this.blocks.shift();
    return this.lent?.subarray(0, count);
  }

  release(): void {
    if (this.lent) pool.give(this.lent);
    this.lent = undefined;
  }

  /** Leaves the lent block alone: a failure may come while its reader is still writing it out. */
  clear(): void {
    for (const block of this.blocks.splice(0)) pool.give(block);
    this.bytes = 0;
  }
}
