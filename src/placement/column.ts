type Page = Uint8Array | Uint32Array | Float32Array | Float64Array;

const PAGE_BITS = 12;
const PAGE_MASK = 2 ** PAGE_BITS - 1;

/** An endless array of zeros. It grows a page at a time, so growing copies and frees nothing. */
export class Column {
  private readonly pages: Page[] = [];

  constructor(private readonly kind: new (length: number) => Page) {}

  get(index: number): number {
    return this.pages[index >>> PAGE_BITS]?.[index & PAGE_MASK] ?? 0;
  }

  set(index: number, value: number): void {
    const page = this.pages[index >>> PAGE_BITS] ?? this.growTo(index >>> PAGE_BITS);
    page[index & PAGE_MASK] = value;
  }

  /** Where a value other than zero stands. */
  *indexesOf(value: number): Generator<number> {
    for (const [pageNumber, page] of this.pages.entries()) {
      for (let at = page.indexOf(value); at >= 0; at = page.indexOf(value, at + 1)) {
        yield (pageNumber << PAGE_BITS) + at;
      }
    }
  }

  private growTo(pageNumber: number): Page {
    for (;;) {
      const page = new this.kind(PAGE_MASK + 1);
      if (this.pages.push(page) > pageNumber) return page;
    }
  }
}
