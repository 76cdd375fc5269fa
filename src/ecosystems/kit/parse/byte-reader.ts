/** Reads exact numbers of bytes from chunks of any size. */
export class ByteReader {
  private readonly chunks: AsyncIterator<Buffer>;
  private held: Buffer = Buffer.alloc(0);

  constructor(chunks: AsyncIterable<Buffer>) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  /** The next bytes, left unread. Fewer than `count` only at the end. */
  async peek(count: number): Promise<Buffer> {
    while (this.held.length < count) {
      const next = await this.chunks.next();
      if (next.done) break;
      this.held = Buffer.concat([this.held, next.value]);
    }
    return this.held.subarray(0, count);
  }

  async take(count: number): Promise<Buffer> {
    const bytes = await this.peek(count);
    if (bytes.length < count) throw new Error('the index is cut short');
    this.held = this.held.subarray(count);
    return bytes;
  }

  async *rest(): AsyncGenerator<Buffer> {
    if (this.held.length > 0) yield this.held;
    for (let next = await this.chunks.next(); !next.done; next = await this.chunks.next()) {
      yield next.value;
    }
  }
}
