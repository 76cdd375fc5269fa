const DIGEST_BYTES = 32;
/** After the digest, the next row of its bucket or of the free list, and whether it is in use. */
const NEXT_AT = DIGEST_BYTES;
const IN_USE_AT = NEXT_AT + 4;
const FIELDS_AT = IN_USE_AT + 1;
const PAGE_ROWS = 64;
const NO_ROW = -1;

/**
 * A map from SHA-256s, in hex, to records of numbers. It holds no strings or objects, and so takes
 * a third of a `Map`'s memory, outside the heap. Records are copied in and out.
 */
export class DigestMap<Value extends { [Field in keyof Value]: number | undefined }> {
  size = 0;
  private readonly pages: Buffer[] = [];
  private readonly rowBytes: number;
  private readonly wanted = Buffer.alloc(DIGEST_BYTES);
  private buckets = new Int32Array(PAGE_ROWS).fill(NO_ROW);
  private rows = 0;
  private firstFree = NO_ROW;

  constructor(private readonly fields: readonly (keyof Value)[]) {
    this.rowBytes = FIELDS_AT + 8 * fields.length;
  }

  has(digest: string): boolean {
    return this.find(digest) !== NO_ROW;
  }

  get(digest: string): Value | undefined {
    const row = this.find(digest);
    return row === NO_ROW ? undefined : this.valueIn(row);
  }

  set(digest: string, value: Value): void {
    const found = this.find(digest);
    const [page, at] = this.locate(found === NO_ROW ? this.add(digest) : found);
    for (const [number, field] of this.fields.entries()) {
      page.writeDoubleLE(value[field] ?? Number.NaN, at + FIELDS_AT + 8 * number);
    }
  }

  delete(digest: string): void {
    const row = this.find(digest);
    if (row === NO_ROW) return;
    const bucket = this.bucketOf(this.wanted, 0);
    let before = this.buckets[bucket] ?? NO_ROW;
    if (before === row) this.buckets[bucket] = this.nextOf(row);
    else {
      while (this.nextOf(before) !== row) before = this.nextOf(before);
      this.link(before, this.nextOf(row));
    }
    const [page, at] = this.locate(row);
    page[at + IN_USE_AT] = 0;
    this.link(row, this.firstFree);
    this.firstFree = row;
    this.size--;
  }

  /** Entries may be added and deleted meanwhile. Those that are added may be missed. */
  *[Symbol.iterator](): Generator<[string, Value]> {
    for (let row = 0; row < this.rows; row++) {
      const [page, at] = this.locate(row);
      if (page[at + IN_USE_AT]) yield [page.toString('hex', at, at + NEXT_AT), this.valueIn(row)];
    }
  }

  private parse(digest: string): boolean {
    return digest.length === 2 * DIGEST_BYTES && this.wanted.write(digest, 'hex') === DIGEST_BYTES;
  }

  private find(digest: string): number {
    if (!this.parse(digest)) return NO_ROW;
    let row = this.buckets[this.bucketOf(this.wanted, 0)] ?? NO_ROW;
    for (; row !== NO_ROW; row = this.nextOf(row)) {
      const [page, at] = this.locate(row);
      if (this.wanted.compare(page, at, at + DIGEST_BYTES) === 0) break;
    }
    return row;
  }

  private add(digest: string): number {
    if (!this.parse(digest)) throw new Error('a digest is 64 hex digits');
    let row = this.firstFree;
    if (row !== NO_ROW) this.firstFree = this.nextOf(row);
    else {
      if (this.rows === this.buckets.length) this.doubleBuckets();
      if (this.rows % PAGE_ROWS === 0) this.pages.push(Buffer.alloc(PAGE_ROWS * this.rowBytes));
      row = this.rows++;
    }
    const [page, at] = this.locate(row);
    this.wanted.copy(page, at);
    page[at + IN_USE_AT] = 1;
    this.enter(row);
    this.size++;
    return row;
  }

  private valueIn(row: number): Value {
    const [page, at] = this.locate(row);
    const value: Partial<Record<keyof Value, number>> = {};
    for (const [number, field] of this.fields.entries()) {
      const stored = page.readDoubleLE(at + FIELDS_AT + 8 * number);
      value[field] = Number.isNaN(stored) ? undefined : stored;
    }
    return value as Value;
  }

  private locate(row: number): [page: Buffer, at: number] {
    return [this.pages[Math.floor(row / PAGE_ROWS)] as Buffer, (row % PAGE_ROWS) * this.rowBytes];
  }

  private bucketOf(bytes: Buffer, at: number): number {
    return bytes.readInt32LE(at) & (this.buckets.length - 1);
  }

  private nextOf(row: number): number {
    const [page, at] = this.locate(row);
    return page.readInt32LE(at + NEXT_AT);
  }

  private link(row: number, next: number): void {
    const [page, at] = this.locate(row);
    page.writeInt32LE(next, at + NEXT_AT);
  }

  private enter(row: number): void {
    const bucket = this.bucketOf(...this.locate(row));
    this.link(row, this.buckets[bucket] ?? NO_ROW);
    this.buckets[bucket] = row;
  }

  /** Only called with no row free. */
  private doubleBuckets(): void {
    this.buckets = new Int32Array(2 * this.buckets.length).fill(NO_ROW);
    for (let row = 0; row < this.rows; row++) this.enter(row);
  }
}
