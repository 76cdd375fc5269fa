// Imported on first use, so that an agent without shards never compiles it.
import dataUrl from '@subspace/reed-solomon-erasure.wasm/dist/reed_solomon_erasure_bg.wasm?inline';
import { SHARD_CODEC_MAX_BYTES } from '../limits.ts';
import type { Coding } from './stripes.ts';

/**
 * The module is called directly. The package's JavaScript wrapper frees the list of present shards
 * that `reconstruct` has freed already, and later calls then give wrong bytes.
 */
interface Codec {
  memory: WebAssembly.Memory;
  __wbindgen_malloc(length: number): number;
  __wbindgen_free(at: number, length: number): void;
  /** These return 0 on success. */
  encode(at: number, length: number, data: number, parity: number): number;
  reconstruct(...shardsThenFlags: [number, number, number, number, number, number]): number;
}

const compiled = new WebAssembly.Module(Buffer.from(dataUrl.split(',')[1] ?? '', 'base64'));
const freshCodec = (): Codec => new WebAssembly.Instance(compiled).exports as unknown as Codec;
let codec = freshCodec();

/**
 * `all` holds every shard end to end. Computes in place the parity shards, and first any data
 * shards that are not present.
 */
export function completeShards(all: Buffer, coding: Coding, isPresent?: boolean[]): void {
  const at = copyIn(all);
  const shards = [at, all.length, coding.dataShards, coding.survive] as const;
  try {
    if (isPresent) {
      check(codec.reconstruct(...shards, copyIn(isPresent.map(Number)), isPresent.length));
    }
    check(codec.encode(...shards));
    all.set(new Uint8Array(codec.memory.buffer, at, all.length));
  } finally {
    codec.__wbindgen_free(at, all.length);
    // Its allocator fragments without bound when sizes vary.
    if (codec.memory.buffer.byteLength > SHARD_CODEC_MAX_BYTES) codec = freshCodec();
  }
}

function copyIn(bytes: ArrayLike<number>): number {
  const at = codec.__wbindgen_malloc(bytes.length);
  new Uint8Array(codec.memory.buffer).set(bytes, at);
  return at;
}

function check(result: number): void {
  if (result !== 0) throw new Error(`Reed-Solomon error ${result}`);
}
