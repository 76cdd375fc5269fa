import { readSync } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Body } from '../../base/bytes/body.ts';
import { BufferPool } from '../../base/bytes/buffer-pool.ts';
import type { Loan } from '../../base/bytes/loans.ts';
import {
  BLOCK_BYTES,
  DISK_MEDIUM_READ_BUFFERS,
  DISK_MEDIUM_READ_BYTES,
  DISK_READ_BUFFERS,
  DISK_READ_BYTES,
} from '../limits.ts';
import { DamageError, type Description, verifyBlocks } from './part-format.ts';
import type { StallGuard } from './stall-guard.ts';

/** Large buffers while they last, then medium ones, then blocks, so that slow readers cost little. */
export class ReadBuffers {
  private readonly large = new BufferPool(DISK_READ_BYTES);
  private readonly medium = new BufferPool(DISK_MEDIUM_READ_BYTES);
  private readonly small = new BufferPool(BLOCK_BYTES);

  get hasLarge(): boolean {
    return this.large.lent < DISK_READ_BUFFERS;
  }

  borrow(wantedBytes: number): Loan {
    const pool = this.poolFor(wantedBytes);
    const buffer = pool.take();
    return { buffer, giveBack: () => pool.give(buffer) };
  }

  private poolFor(wantedBytes: number): BufferPool {
    if (wantedBytes <= BLOCK_BYTES) return this.small;
    const hasMedium = this.medium.lent < DISK_MEDIUM_READ_BUFFERS;
    if (hasMedium && wantedBytes <= DISK_MEDIUM_READ_BYTES) return this.medium;
    if (this.hasLarge) return this.large;
    return hasMedium ? this.medium : this.small;
  }
}

export async function readFully(file: FileHandle, into: Buffer, position: number): Promise<Buffer> {
  const { bytesRead } = await file.read(into, 0, into.length, position);
  if (bytesRead < into.length) throw new DamageError('it is cut short');
  return into;
}

interface Batch {
  loan: Loan;
  chunk: Promise<Buffer>;
}

/** A stored body from `position` to `end`. No byte leaves before its block has been checked. */
export class FileBody implements Body {
  private current: Batch | undefined;
  private ahead: Batch | undefined;
  private closed = false;

  constructor(
    private readonly file: FileHandle,
    private readonly description: Description,
    private readonly buffers: ReadBuffers,
    private readonly guard: StallGuard,
    private position: number,
    private readonly end: number,
    private readonly onDamage: (error: unknown) => void,
  ) {}

  async read(): Promise<Buffer | undefined> {
    if (this.closed) throw new Error('the body is closed');
    this.current?.loan.giveBack();
    const isQuick = this.guard.isQuick(performance.now());
    this.current = this.ahead ?? this.startBatch(isQuick);
    // A slow disk works on the next batch while the network takes this one.
    this.ahead = !isQuick && this.buffers.hasLarge ? this.startBatch(false) : undefined;
    return this.current?.chunk;
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    for (const batch of [this.current, this.ahead]) {
      batch?.chunk.then(batch.loan.giveBack, batch.loan.giveBack);
    }
    this.file.close().catch(() => undefined);
  }

  private startBatch(isQuick: boolean): Batch | undefined {
    const { position, end, description } = this;
    if (position >= end) return undefined;
    const firstBlock = Math.floor(position / BLOCK_BYTES);
    const from = firstBlock * BLOCK_BYTES;
    const wanted = Math.min(description.length, Math.ceil(end / BLOCK_BYTES) * BLOCK_BYTES) - from;
    const loan = this.buffers.borrow(wanted);
    const into = loan.buffer.subarray(0, wanted);
    this.position = from + into.length;
    const chunk = (isQuick ? this.readOnLoop(into, from) : this.readInPool(into, from)).then(
      (blocks) => {
        verifyBlocks(blocks, firstBlock, description.checksums);
        return blocks.subarray(position - from, end - from);
      },
    );
    chunk.catch((error: unknown) => this.closed || this.onDamage(error));
    return { loan, chunk };
  }

  /** In a turn of its own, or a client that takes all that it is sent would shut the others out. */
  private async readOnLoop(into: Buffer, from: number): Promise<Buffer> {
    await nextTurn();
    if (this.closed) throw new Error('the body is closed');
    const began = performance.now();
    if (!this.guard.isQuick(began)) return this.readInPool(into, from);
    const bytesRead = readSync(this.file.fd, into, 0, into.length, from);
    this.guard.waited(began, performance.now());
    if (bytesRead < into.length) throw new DamageError('it is cut short');
    return into;
  }

  private async readInPool(into: Buffer, from: number): Promise<Buffer> {
    const began = performance.now();
    await readFully(this.file, into, from);
    this.guard.answered(began, performance.now());
    return into;
  }
}
