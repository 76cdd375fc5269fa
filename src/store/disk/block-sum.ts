import { crc32 } from 'node:zlib';
import { BLOCK_BYTES, BLOCKS_BEFORE_FOLDING } from '../limits.ts';
import foldingCode from './crc-fold.wat?wasm';

/** What is left of a block, and how far into the module's memory the block goes. */
const FOLDED_BYTES = 1200;
/** Given as the sum so far, it starts a CRC-32 with no bits set. */
const FROM_ZERO = 0xffff_ffff;

type Sum = (block: Uint8Array) => number;

let sumWhole: Sum = crc32;
let blocksSummed = 0;

/** The CRC-32 of a block, or of a body's shorter last one. */
export function blockSum(block: Uint8Array): number {
  if (block.length !== BLOCK_BYTES) return crc32(block);
  if (blocksSummed <= BLOCKS_BEFORE_FOLDING && blocksSummed++ === BLOCKS_BEFORE_FOLDING)
    sumWhole = foldingSum() ?? crc32;
  return sumWhole(block);
}

/**
 * Node's zlib sums without the processor's help, which was two fifths of sending a large file. This
 * takes a third of that time. Undefined where WebAssembly, or its SIMD, is not to be had.
 */
export function foldingSum(): Sum | undefined {
  try {
    const module = new WebAssembly.Module(Uint8Array.fromBase64(foldingCode));
    const { exports } = new WebAssembly.Instance(module);
    const { memory, fold } = exports as { memory: WebAssembly.Memory; fold(): void };
    const block = new Uint8Array(memory.buffer, FOLDED_BYTES, BLOCK_BYTES);
    const folded = new Uint8Array(memory.buffer, FOLDED_BYTES + BLOCK_BYTES, FOLDED_BYTES);
    return (bytes) => {
      block.set(bytes);
      fold();
      return crc32(folded, FROM_ZERO);
    };
  } catch {
    return undefined;
  }
}
