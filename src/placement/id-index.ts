import { mix32 } from '../base/random.ts';
import { Column } from './column.ts';

export const ID_WORDS = 4;
/** Slots count from 1, so that a column's zero means none. */
export const NO_SLOT = 0;

const ID_DIGITS = 8 * ID_WORDS;
const DIGIT_VALUES = new Int8Array(128).fill(-1);
for (let value = 0; value < 16; value++) DIGIT_VALUES[value.toString(16).charCodeAt(0)] = value;

/** Gives each part id a small number, its slot, in a chained hash table that holds no strings. */
export class IdIndex {
  /** Slots in use are below this. */
  end = 1;
  private readonly words = new Column(Uint32Array);
  /** The next slot in the same bucket, or on the free list. */
  private readonly next = new Column(Uint32Array);
  private buckets = new Uint32Array(64);
  private firstFree = NO_SLOT;
  private readonly parsed = new Uint32Array(ID_WORDS);
  private parsedId: string | undefined;
  private readonly bytes = Buffer.alloc(4 * ID_WORDS);

  find(id: string): number {
    return this.parse(id) ? this.findWords(this.parsed) : NO_SLOT;
  }

  findWords(id: Uint32Array): number {
    let slot = this.buckets[this.bucketOf(id[0] ?? 0, id[1] ?? 0, id[2] ?? 0, id[3] ?? 0)] ?? 0;
    while (slot !== NO_SLOT && !this.matches(slot, id)) slot = this.next.get(slot);
    return slot;
  }

  /** The id must not be in the index yet. */
  add(id: string): number {
    if (!this.parse(id)) throw new Error(`a part id is ${ID_DIGITS} lower-case hex digits`);
    return this.addWords(this.parsed);
  }

  addWords(id: Uint32Array): number {
    let slot = this.firstFree;
    if (slot !== NO_SLOT) this.firstFree = this.next.get(slot);
    else {
      if (this.end > this.buckets.length) this.doubleBuckets();
      slot = this.end++;
    }
    for (let i = 0; i < ID_WORDS; i++) this.words.set(slot * ID_WORDS + i, id[i] ?? 0);
    this.link(slot);
    return slot;
  }

  delete(slot: number): void {
    const bucket = this.bucketOfSlot(slot);
    let before = this.buckets[bucket] ?? NO_SLOT;
    if (before === slot) this.buckets[bucket] = this.next.get(slot);
    else {
      while (this.next.get(before) !== slot) before = this.next.get(before);
      this.next.set(before, this.next.get(slot));
    }
    this.next.set(slot, this.firstFree);
    this.firstFree = slot;
  }

  word(slot: number, index: number): number {
    return this.words.get(slot * ID_WORDS + index);
  }

  idOf(slot: number): string {
    for (let i = 0; i < ID_WORDS; i++) this.bytes.writeUInt32BE(this.word(slot, i), 4 * i);
    return this.bytes.toString('hex');
  }

  /** A request looks one id up several times, so the last one stays parsed. */
  private parse(id: string): boolean {
    if (id === this.parsedId) return true;
    this.parsedId = undefined;
    if (id.length !== ID_DIGITS) return false;
    for (let i = 0, word = 0; i < ID_DIGITS; i++) {
      const digit = DIGIT_VALUES[id.charCodeAt(i)] ?? -1;
      if (digit < 0) return false;
      word = (word << 4) | digit;
      this.parsed[i >> 3] = word;
    }
    this.parsedId = id;
    return true;
  }

  private matches(slot: number, id: Uint32Array): boolean {
    for (let i = 0; i < ID_WORDS; i++) if (this.word(slot, i) !== id[i]) return false;
    return true;
  }

  private bucketOf(a: number, b: number, c: number, d: number): number {
    return mix32(mix32(a ^ d) + (b ^ c)) & (this.buckets.length - 1);
  }

  private bucketOfSlot(slot: number): number {
    const word = (index: number): number => this.word(slot, index);
    return this.bucketOf(word(0), word(1), word(2), word(3));
  }

  private link(slot: number): void {
    const bucket = this.bucketOfSlot(slot);
    this.next.set(slot, this.buckets[bucket] ?? NO_SLOT);
    this.buckets[bucket] = slot;
  }

  /** Only called with no slot free. */
  private doubleBuckets(): void {
    this.buckets = new Uint32Array(2 * this.buckets.length);
    for (let slot = 1; slot < this.end; slot++) this.link(slot);
  }
}
