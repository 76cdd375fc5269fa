/** A buffer that grows as it is written. */
export class ByteWriter {
  length = 0;
  private buffer = Buffer.allocUnsafe(64);

  byte(value: number): this {
    this.makeRoom(1);
    this.buffer[this.length++] = value;
    return this;
  }

  /** Seven bits to a byte, the lowest first, for numbers under 2^31. */
  varint(value: number): this {
    this.makeRoom(5);
    let rest = value;
    for (; rest > 127; rest >>>= 7) this.buffer[this.length++] = (rest & 127) | 128;
    this.buffer[this.length++] = rest;
    return this;
  }

  uint32(value: number): this {
    this.makeRoom(4);
    this.length = this.buffer.writeUInt32LE(value, this.length);
    return this;
  }

  double(value: number): this {
    this.makeRoom(8);
    this.length = this.buffer.writeDoubleLE(value, this.length);
    return this;
  }

  bytes(source: Buffer, start = 0, end = source.length): this {
    this.makeRoom(end - start);
    // A call into Node costs more than copying a few bytes here.
    if (end - start > 48) this.length += source.copy(this.buffer, this.length, start, end);
    else for (let at = start; at < end; at++) this.buffer[this.length++] = source[at] as number;
    return this;
  }

  /** Bytes, after their length. */
  sized(source: Buffer, start = 0, end = source.length): this {
    return this.varint(end - start).bytes(source, start, end);
  }

  text(value: string): this {
    return this.sized(Buffer.from(value));
  }

  /** The whole buffer, of which the first `length` bytes count until the next write. */
  get raw(): Buffer {
    return this.buffer;
  }

  /** What was written. It is valid until the next write. */
  view(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  clear(): this {
    this.length = 0;
    return this;
  }

  private makeRoom(more: number): void {
    if (this.length + more <= this.buffer.length) return;
    const larger = Buffer.allocUnsafe(Math.max(2 * this.buffer.length, this.length + more));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
  }
}

/** Reads what a `ByteWriter` wrote. Throws at the end of its bytes. */
export class ByteReader {
  constructor(
    readonly buffer: Buffer,
    public at = 0,
  ) {}

  get isAtEnd(): boolean {
    return this.at >= this.buffer.length;
  }

  byte(): number {
    const value = this.buffer[this.at++];
    if (value === undefined) throw new Error('a record of the index is cut short');
    return value;
  }

  varint(): number {
    let value = 0;
    for (let shift = 0; ; shift += 7) {
      const byte = this.byte();
      value |= (byte & 127) << shift;
      if (byte < 128) return value >>> 0;
    }
  }

  double(): number {
    this.at += 8;
    return this.buffer.readDoubleLE(this.at - 8);
  }

  /** Passes over sized bytes, and returns where they start. */
  skipSized(): number {
    const length = this.varint();
    this.at += length;
    if (this.at > this.buffer.length) throw new Error('a record of the index is cut short');
    return this.at - length;
  }

  sized(): Buffer {
    return this.buffer.subarray(this.skipSized(), this.at);
  }

  text(): string {
    return this.buffer.toString('utf8', this.skipSized(), this.at);
  }
}
