import type { Socket } from 'node:net';
import { BufferPool } from '../../../base/bytes/buffer-pool.ts';
import { LINK_WRITE_BYTES } from '../../limits.ts';
import type { Link } from '../link.ts';
import { encodeFrame, type Frame, FrameReader } from './frames.ts';

const blocks = new BufferPool(LINK_WRITE_BYTES);

/** One end of a shared link. The frames of one turn of the event loop go out in one write. */
export class SharedLink {
  readonly socket: Socket;
  /** Set whenever bytes arrive, for its owner to clear. */
  hasHeard = false;
  private block: Buffer | undefined;
  private filled = 0;

  constructor(link: Link, onFrame: (frame: Frame) => void) {
    const reader = new FrameReader(onFrame);
    this.socket = link.handOver((bytes) => {
      this.hasHeard = true;
      try {
        reader.feed(bytes);
      } catch {
        this.socket.destroy();
      }
    });
  }

  get unsentBytes(): number {
    return this.filled + this.socket.writableLength;
  }

  /** The frame's body is copied, so its buffer may be used again at once. */
  send(frame: Frame): void {
    const start = encodeFrame(frame);
    if (this.socket.destroyed) return;
    if (!this.block) setImmediate(this.flush);
    this.append(start);
    if (frame.body) this.append(frame.body);
  }

  private append(bytes: Buffer): void {
    for (let at = 0; at < bytes.length; ) {
      if (this.filled === LINK_WRITE_BYTES) this.flush();
      this.block ??= blocks.take();
      const count = bytes.copy(this.block, this.filled, at);
      this.filled += count;
      at += count;
    }
  }

  private readonly flush = (): void => {
    const { block, filled } = this;
    this.block = undefined;
    this.filled = 0;
    if (block) this.socket.write(block.subarray(0, filled), () => blocks.give(block));
  };
}
