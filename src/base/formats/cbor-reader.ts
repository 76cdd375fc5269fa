// cbor-x acts on tags and believes lengths, so what it reads must be walked first. This walk makes
// the value as it goes, and knows the keys that it has met, which is three times as quick.
import { CBOR_KNOWN_KEYS, CBOR_MAX_DEPTH, CBOR_SHORT_BYTES } from '../limits.ts';

const [UNSIGNED, NEGATIVE, BYTES, TEXT, ARRAY, MAP, SIMPLE] = [0, 1, 2, 3, 4, 5, 7];
/** By their numbers, which start at 20. */
const SIMPLE_VALUES = [false, true, null, undefined];
const [ONE_BYTE, TWO_BYTES, FOUR_BYTES, EIGHT_BYTES] = [24, 25, 26, 27];

/** Each in the cell that its bytes hash to. */
const knownKeys: string[] = Array(CBOR_KNOWN_KEYS).fill('');

export class CborReader {
  private at = 0;
  /** A short message, a character for each byte: one call into Node, and not one for each text. */
  private characters: string | undefined;

  constructor(private readonly bytes: Buffer) {}

  readAll(): unknown {
    const value = this.read(0);
    if (this.at !== this.bytes.length) throw new Error('CBOR: length does not match');
    return value;
  }

  private read(depth: number): unknown {
    if (depth > CBOR_MAX_DEPTH) throw new Error(`CBOR: nested deeper than ${CBOR_MAX_DEPTH}`);
    const { bytes } = this;
    const initial = bytes[this.advance(1)] as number;
    const major = initial >> 5;
    const info = initial & 31;
    if (major === SIMPLE) return this.readSimple(info);
    if (info === EIGHT_BYTES && major <= NEGATIVE) {
      const large = bytes.readBigUInt64BE(this.advance(8));
      return major === UNSIGNED ? large : -1n - large;
    }
    const count = this.readCount(info);
    if (major === TEXT) return this.readText(count);
    if (major === UNSIGNED) return count;
    if (major === NEGATIVE) return -1 - count;
    if (major === BYTES) return bytes.subarray(this.advance(count), this.at);
    if (major === MAP) return this.readMap(count, depth + 1);
    if (major !== ARRAY) throw new Error('CBOR: tags are not used');
    const items: unknown[] = [];
    while (items.length < count) items.push(this.read(depth + 1));
    return items;
  }

  private readText(length: number): string {
    const { bytes } = this;
    const start = this.advance(length);
    const end = start + length;
    // A text that is cut from the message keeps all of that in memory.
    if (bytes.length > CBOR_SHORT_BYTES) return bytes.toString('utf8', start, end);
    let bits = 0;
    for (let at = start; at < end; at++) bits |= bytes[at] as number;
    if (bits >= 0x80) return bytes.toString('utf8', start, end);
    this.characters ??= bytes.toString('latin1');
    return this.characters.slice(start, end);
  }

  private readCount(info: number): number {
    if (info < ONE_BYTE) return info;
    if (info > EIGHT_BYTES) throw new Error('CBOR: indefinite lengths are not used');
    let count = 0;
    for (let at = this.advance(1 << (info - ONE_BYTE)); at < this.at; at++)
      count = count * 256 + (this.bytes[at] as number);
    return count;
  }

  private readSimple(info: number): unknown {
    if (info >= 20 && info < ONE_BYTE) return SIMPLE_VALUES[info - 20];
    if (info === EIGHT_BYTES) return this.bytes.readDoubleBE(this.advance(8));
    if (info === FOUR_BYTES) return this.bytes.readFloatBE(this.advance(4));
    if (info !== TWO_BYTES) throw new Error('CBOR: an unknown simple value');
    const half = this.bytes.readUInt16BE(this.advance(2));
    const [sign, exponent, fraction] = [half >> 15 ? -1 : 1, (half >> 10) & 31, half & 1023];
    if (exponent === 31) return fraction ? Number.NaN : sign * Infinity;
    return sign * (exponent ? (1024 + fraction) * 2 ** (exponent - 25) : fraction * 2 ** -24);
  }

  private readMap(count: number, depth: number): Record<string, unknown> {
    const map: Record<string, unknown> = {};
    for (let left = count; left > 0; left--) {
      const key = this.readKey(depth);
      map[key] = this.read(depth);
    }
    return map;
  }

  private readKey(depth: number): string {
    const { bytes, at } = this;
    const length = (bytes[at] ?? 0) - (TEXT << 5);
    if (length <= 0 || length >= ONE_BYTE) return asKey(this.read(depth));
    const start = this.advance(1 + length) + 1;
    let hash = length;
    for (let index = start; index < this.at; index++)
      hash = (Math.imul(hash, 31) + (bytes[index] as number)) >>> 0;
    const known = knownKeys[hash % CBOR_KNOWN_KEYS] as string;
    let same = 0;
    while (same < length && known.charCodeAt(same) === bytes[start + same]) same++;
    if (same === length && known.length === length) return known;
    const key = asKey(bytes.toString('utf8', start, this.at));
    // Only then are its characters its bytes.
    if (!/[^ -~]/.test(key)) knownKeys[hash % CBOR_KNOWN_KEYS] = key;
    return key;
  }

  /** Gives the position that it has left. */
  private advance(count: number): number {
    const { at } = this;
    if (count > this.bytes.length - at) throw new Error('CBOR: truncated, or a false length');
    this.at = at + count;
    return at;
  }
}

function asKey(value: unknown): string {
  if (typeof value === 'object' && value !== null) throw new Error('CBOR: a key is not plain');
  return value === '__proto__' ? '__proto_' : String(value);
}
