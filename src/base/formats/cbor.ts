import { Encoder } from 'cbor-x/index-no-eval';
import { CBOR_MAX_DEPTH } from '../limits.ts';

// Plain RFC 8949, so that any CBOR library reads our formats.
const codec = new Encoder({ useRecords: false, variableMapSize: true, tagUint8Array: false });

/** `headBytes` are left unfilled before the value. */
export function encodeCbor(value: unknown, headBytes = 0): Buffer {
  // The encoder returns a view of its shared buffer, which a kept message would pin.
  const view = codec.encode(value);
  const encoded = Buffer.allocUnsafe(headBytes + view.length);
  encoded.set(view, headBytes);
  return encoded;
}

/** Throws on malformed input. Byte strings in the result are views of `bytes`. */
export function decodeCbor(bytes: Uint8Array): unknown {
  if (skipValue(bytes, 0, 0) !== bytes.length) throw new Error('CBOR: length does not match');
  return codec.decode(bytes);
}

/** Walks one value, refusing what the decoder would act on: tags, deep nesting, false lengths. */
function skipValue(bytes: Uint8Array, start: number, depth: number): number {
  const initial = bytes[start];
  if (initial === undefined) throw new Error('CBOR: truncated');
  if (depth > CBOR_MAX_DEPTH) throw new Error(`CBOR: nested deeper than ${CBOR_MAX_DEPTH}`);
  const major = initial >> 5;
  const info = initial & 31;
  if (major === 6 || info > 27) throw new Error('CBOR: tags and indefinite lengths are not used');
  let position = start + 1;
  let count = info;
  if (info >= 24) {
    const end = position + (1 << (info - 24));
    for (count = 0; position < end; position++) count = count * 256 + (bytes[position] ?? 0);
  }
  if (major === 2 || major === 3) return position + count;
  if (major !== 4 && major !== 5) return position;
  for (let left = major === 5 ? 2 * count : count; left > 0; left--) {
    position = skipValue(bytes, position, depth + 1);
  }
  return position;
}
