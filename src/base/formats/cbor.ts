import { Encoder } from 'cbor-x/index-no-eval';
import { CborReader } from './cbor-reader.ts';

// Plain RFC 8949, so that any CBOR library reads our formats.
const codec = new Encoder({ useRecords: false, variableMapSize: true, tagUint8Array: false });

/** `headBytes` are left unfilled before the value, and `tailBytes` after it. */
export function encodeCbor(value: unknown, headBytes = 0, tailBytes = 0): Buffer {
  // The encoder returns a view of its shared buffer, which a kept message would pin.
  const view = codec.encode(value);
  const encoded = Buffer.allocUnsafe(headBytes + view.length + tailBytes);
  encoded.set(view, headBytes);
  return encoded;
}

/** Throws on malformed input. Byte strings in the result are views of `bytes`. */
export function decodeCbor(bytes: Uint8Array): unknown {
  const { buffer, byteOffset, length } = bytes;
  const source = Buffer.isBuffer(bytes) ? bytes : Buffer.from(buffer, byteOffset, length);
  return new CborReader(source).readAll();
}
