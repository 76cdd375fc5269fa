import { KiB } from '../../base/units.ts';
import { ByteWriter } from '../format/bytes.ts';
import type { Workshop } from './workshop.ts';

const BUFFER_BYTES = 24 * KiB;

/** A stream of bytes that goes to the workshop's disk once it outgrows a small buffer. */
export class Spill {
  readonly writer = new ByteWriter();
  private flushed = 0;

  constructor(
    private readonly workshop: Workshop,
    private readonly name: string,
  ) {}

  get length(): number {
    return this.flushed + this.writer.length;
  }

  /** To be called after writing. */
  settle(): void {
    if (this.writer.length >= BUFFER_BYTES) this.flush();
  }

  read(start: number, end: number): Buffer {
    if (this.flushed === 0) return this.writer.raw.subarray(start, end);
    if (this.writer.length > 0) this.flush();
    return this.workshop.read(this.name, start, end);
  }

  discard(): void {
    if (this.flushed > 0) this.workshop.discard(this.name);
  }

  private flush(): void {
    this.workshop.append(this.name, this.writer.view());
    this.flushed += this.writer.length;
    this.writer.clear();
  }
}
