// Imported on first use, so that an agent without shards never compiles it.
import { ReedSolomonErasure } from '@subspace/reed-solomon-erasure.wasm';
import dataUrl from '@subspace/reed-solomon-erasure.wasm/dist/reed_solomon_erasure_bg.wasm?inline';
import type { Coding } from './manifest.ts';

const codec = ReedSolomonErasure.fromBytes(
  Buffer.from(dataUrl.slice(dataUrl.indexOf(',') + 1), 'base64'),
);

/** `all` holds every shard end to end, and is changed in place. */
export function addParity(all: Buffer, { dataShards, survive }: Coding): void {
  check(codec.encode(all, dataShards, survive));
}

export function restoreData(all: Buffer, coding: Coding, isPresent: boolean[]): void {
  check(codec.reconstruct(all, coding.dataShards, coding.survive, isPresent));
}

function check(result: number): void {
  if (result !== ReedSolomonErasure.RESULT_OK) throw new Error(`Reed-Solomon error ${result}`);
}
