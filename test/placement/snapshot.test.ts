import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { decodeCbor, encodeCbor } from '../../src/base/formats/cbor.ts';
import { NewerSnapshotError } from '../../src/placement/snapshot.ts';
import { holds, idOf, names, placementWith, request } from './support.ts';

// Parts a, b and c, of 10, 20 and 30 bytes; c is forced; d is counted often but not held.
const sample = readFileSync(new URL('../fixtures/v1/placement.bin', import.meta.url));

function rewritten(changes, rewriteRecord = (record) => record) {
  const recordsAt = 4 + sample.readUInt32BE(0);
  const header = decodeCbor(sample.subarray(4, recordsAt));
  const records = Array.from({ length: header.parts }, (_, i) => {
    const at = recordsAt + i * header.recordBytes;
    return rewriteRecord(sample.subarray(at, at + header.recordBytes));
  });
  const encoded = encodeCbor({ ...header, ...changes });
  const length = Buffer.alloc(4);
  length.writeUInt32BE(encoded.length);
  return Buffer.concat([length, encoded, ...records]);
}

test('a version 1 snapshot gives back parts, sizes and rates', () => {
  const placement = placementWith({ saved: sample, capacityBytes: 60 });
  expect([...'abcd'].map((name) => placement.sizeOf(idOf(name)))).toEqual([10, 20, 30, undefined]);
  expect([...'ac'].map((name) => placement.deserves(idOf(name)))).toEqual([true, false]);
  expect([...'de'].map((name) => placement.wants(idOf(name), 10))).toEqual([true, false]);
});

test('unknown header keys and record fields are ignored', () => {
  const longer = (record) => Buffer.concat([record, Buffer.from([1, 2])]);
  const saved = rewritten({ later: true, recordBytes: 50 }, longer);
  expect(placementWith({ saved }).usedBytes).toBe(60);
});

test('a newer version is refused as such', () => {
  expect(() => placementWith({ saved: rewritten({ version: 2 }) })).toThrow(NewerSnapshotError);
});

test('empty, cut and zero-filled snapshots are refused', () => {
  for (const saved of [Buffer.alloc(0), sample.subarray(0, -1), Buffer.alloc(sample.length)]) {
    expect(() => placementWith({ saved })).toThrow(/damaged|CBOR/);
  }
});

test('after a restart with smaller limits, the least requested parts go', () => {
  const before = placementWith();
  for (let round = 0; round < 50; round++) {
    for (const name of [...names('hot', 5), `cold${round}`]) request(before, name);
  }
  const after = placementWith({ saved: before.save(), capacityBytes: 50, rateEntries: 3 });
  expect(after.setCapacity(50)).toHaveLength(5);
  expect(names('hot', 5).every((name) => holds(after, name))).toBe(true);
});
