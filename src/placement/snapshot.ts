import * as v from 'valibot';
import { largeBuffer } from '../base/bytes/large-buffer.ts';
import { decodeCbor, encodeCbor } from '../base/formats/cbor.ts';
import { type Demand, type Learning, SCALES, WEIGHTS } from './demand.ts';
import { ID_WORDS, NO_SLOT } from './id-index.ts';
import { FORCED, HELD, LATER_WINNER, type PartTable, SIZE_KNOWN } from './part-table.ts';

// A snapshot is a 32-bit length, a CBOR header of that length, and one record for each part.
// Numbers are big-endian. A later release may add header keys, and fields at a record's end.
const VERSION = 1;
const LENGTH_BYTES = 4;
const SIZE_AT = 4 * ID_WORDS; // float64
const AGE_AT = SIZE_AT + 8; // float32
const FLAGS_AT = AGE_AT + 4;
const HISTORY_AT = FLAGS_AT + 1;
const COUNTS_AT = HISTORY_AT + 1; // uint16 each: the logarithm to base 2, in 2048ths
const RECORD_BYTES = COUNTS_AT + 2 * SCALES;
const COUNT_STEPS_PER_DOUBLING = 2048;
const SAVED_FLAGS = HELD | FORCED | SIZE_KNOWN | LATER_WINNER;

const amount = v.pipe(v.number(), v.minValue(0), v.maxValue(Number.MAX_SAFE_INTEGER));
const whole = v.pipe(amount, v.integer());
const weights = v.pipe(v.array(amount), v.length(WEIGHTS));
const versioned = v.object({ version: v.pipe(whole, v.minValue(1)) });
const headerSchema = v.object({
  parts: whole,
  recordBytes: v.pipe(whole, v.minValue(RECORD_BYTES)),
  learning: v.object({ clock: whole, credits: weights, exposures: weights }),
});

export class NewerSnapshotError extends Error {}

export interface Snapshot {
  learning: Learning;
  recordBytes: number;
  records: DataView;
}

export function encodeSnapshot(table: PartTable, demand: Demand): Uint8Array {
  function* slots(): Generator<number> {
    yield* table.heldSlots();
    yield* table.rememberedSlots();
  }
  let parts = 0;
  for (const _slot of slots()) parts++;
  const header = encodeCbor({
    version: VERSION,
    parts,
    recordBytes: RECORD_BYTES,
    learning: demand.learning,
  });
  let at = LENGTH_BYTES + header.length;
  const bytes = largeBuffer(at + parts * RECORD_BYTES);
  const view = new DataView(bytes.buffer);
  view.setUint32(0, header.length);
  bytes.set(header, LENGTH_BYTES);
  for (const slot of slots()) {
    for (let i = 0; i < ID_WORDS; i++) view.setUint32(at + 4 * i, table.index.word(slot, i));
    view.setFloat64(at + SIZE_AT, table.sizeOf(slot));
    view.setFloat32(at + AGE_AT, demand.ageOf(slot));
    view.setUint8(at + FLAGS_AT, table.flagsOf(slot) & SAVED_FLAGS);
    view.setUint8(at + HISTORY_AT, demand.historyOf(slot));
    for (let s = 0; s < SCALES; s++) {
      const doublings = Math.log2(Math.max(1, demand.countOf(slot, s)));
      view.setUint16(at + COUNTS_AT + 2 * s, Math.round(doublings * COUNT_STEPS_PER_DOUBLING));
    }
    at += RECORD_BYTES;
  }
  return bytes;
}

export function decodeSnapshot(bytes: Uint8Array): Snapshot {
  if (bytes.length < LENGTH_BYTES) throw damaged('it is cut short');
  const recordsAt = LENGTH_BYTES + new DataView(bytes.buffer, bytes.byteOffset).getUint32(0);
  const plain = decodeCbor(bytes.subarray(LENGTH_BYTES, recordsAt));
  if (!v.is(versioned, plain)) throw damaged('it has no version');
  if (plain.version > VERSION) {
    throw new NewerSnapshotError(
      `the index has version ${plain.version}, and this release reads only version ${VERSION}`,
    );
  }
  if (!v.is(headerSchema, plain)) throw damaged('its header is invalid');
  const { parts, recordBytes, learning } = plain;
  if (recordsAt + parts * recordBytes !== bytes.length) throw damaged('its length is wrong');
  const records = new DataView(bytes.buffer, bytes.byteOffset + recordsAt, parts * recordBytes);
  return { learning, recordBytes, records };
}

export function restoreParts(snapshot: Snapshot, table: PartTable, demand: Demand): void {
  const { records, recordBytes } = snapshot;
  const id = new Uint32Array(ID_WORDS);
  const counts = new Float64Array(SCALES);
  for (let at = 0; at < records.byteLength; at += recordBytes) {
    for (let i = 0; i < ID_WORDS; i++) id[i] = records.getUint32(at + 4 * i);
    const size = records.getFloat64(at + SIZE_AT);
    const age = records.getFloat32(at + AGE_AT);
    const isValid = Number.isSafeInteger(size) && size >= 0 && Number.isFinite(age) && age >= 0;
    if (!isValid || table.index.findWords(id) !== NO_SLOT) throw damaged('a record is invalid');
    for (let s = 0; s < SCALES; s++) {
      const steps = records.getUint16(at + COUNTS_AT + 2 * s);
      counts[s] = steps === 0 ? 1 : Math.exp((Math.LN2 * steps) / COUNT_STEPS_PER_DOUBLING);
    }
    const slot = table.index.addWords(id);
    demand.place(slot, counts, age, records.getUint8(at + HISTORY_AT));
    table.enter(slot, size, records.getUint8(at + FLAGS_AT) & SAVED_FLAGS);
  }
}

function damaged(reason: string): Error {
  return new Error(`the index is damaged: ${reason}`);
}
