import { LRUCache } from 'lru-cache';
import type { Meta } from './head.ts';
import { RAM_CANDIDATES, RAM_ITEM_MAX_BYTES } from './limits.ts';

/** A small part, whole and checked. */
export interface RamPart extends Meta {
  bytes: Buffer;
  tier: 'ram' | 'disk';
  /** Lets the buffer be used again. Optional: if it is never called, the bytes stay valid. */
  release?(): void;
  /** When a hit on it last counted for placement. */
  countedAt?: number;
  /** The revision of the purges that it was last held against. */
  cleanAt?: number;
}

/** What a head and its bookkeeping weigh on the heap, beside the text of its headers. */
const OVERHEAD_BYTES = 1500;

export class RamTier extends LRUCache<string, RamPart> {
  /** The starts of ids that were lately turned away, each in the cell that it hashes to. */
  private readonly candidates = new Int32Array(RAM_CANDIDATES);

  constructor(ramBytes: number) {
    super({ maxSize: Math.max(1, ramBytes), sizeCalculation: weightOf });
  }

  /** Copies the bytes, unless they are a buffer of their own. */
  keep(id: string, { head, segment }: Meta, bytes: Buffer): void {
    if (bytes.length > Math.min(RAM_ITEM_MAX_BYTES, this.maxSize)) this.delete(id);
    else this.set(id, { head, segment, bytes: own(bytes), tier: 'ram', countedAt: 0, cleanAt: -1 });
  }

  /** Once the tier is full, a part must be asked for twice in quick succession. */
  wants(id: string, bytes: number): boolean {
    if (this.calculatedSize + bytes + 2 * OVERHEAD_BYTES <= this.maxSize || this.has(id))
      return true;
    const start = Number.parseInt(id.slice(0, 7), 16);
    const wasCandidate = this.candidates[start % RAM_CANDIDATES] === start;
    this.candidates[start % RAM_CANDIDATES] = start;
    return wasCandidate;
  }
}

function weightOf({ head: { url, headers }, bytes }: RamPart): number {
  let weight = bytes.length + url.length + OVERHEAD_BYTES;
  for (const name in headers) weight += name.length + String(headers[name]).length;
  return weight;
}

/** A view would keep all of its buffer alive, or see it used again. */
function own(bytes: Buffer): Buffer {
  if (bytes.length === bytes.buffer.byteLength) return bytes;
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  copy.set(bytes);
  return copy;
}
