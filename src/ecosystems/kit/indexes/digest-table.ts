import { mix32 } from '../../../base/random.ts';
import { SOURCE_DIGESTS_PER_INDEX } from '../../limits.ts';

const ALGORITHMS = [
  { name: 'sha1', bytes: 20 },
  { name: 'sha256', bytes: 32 },
  { name: 'sha512', bytes: 64 },
  { name: 'md5', bytes: 16 },
];

/** `ALGORITHM:HEX`, if the cache can check such a digest. */
export function digestOf(algorithm: unknown, hex: unknown): string | undefined {
  const known = ALGORITHMS.find(({ name }) => name === algorithm && name !== 'md5');
  const isValid = typeof hex === 'string' && /^[0-9a-f]+$/i.test(hex);
  return known && isValid && hex.length === 2 * known.bytes
    ? `${known.name}:${hex.toLowerCase()}`
    : undefined;
}

/** From text such as `sha256:HEX` or `sha256=HEX`. */
export function parseDigest(text = ''): string | undefined {
  const [algorithm, hex] = text.split(/[:=]|%3a/i);
  return digestOf(algorithm, hex);
}

/**
 * The digests that one index gives, by file name. Names are kept as 53-bit hashes and digests as
 * bytes, in about a fifth of the memory that a Map of strings takes.
 */
export class DigestTable {
  private count = 0;
  private used = 0;
  private keys: Float64Array = new Float64Array(4);
  private starts: Uint32Array = new Uint32Array(4);
  private records: Buffer = Buffer.alloc(256);

  get bytes(): number {
    return this.keys.byteLength + this.starts.byteLength + this.records.length;
  }

  /** Takes a digest from `digestOf`, or `md5:HEX`. */
  add(name: string, digest: string): void {
    if (this.count >= SOURCE_DIGESTS_PER_INDEX) return;
    const [algorithm, hex = ''] = digest.split(':');
    if (this.count === this.keys.length) this.resize(2 * this.count + 1, this.records.length);
    if (this.used + hex.length > this.records.length)
      this.resize(this.keys.length, 2 * this.used + 256);
    this.keys[this.count] = keyOf(name);
    this.starts[this.count++] = this.used;
    this.records[this.used++] = ALGORITHMS.findIndex((known) => known.name === algorithm);
    this.used += this.records.write(hex, this.used, 'hex');
  }

  get(name: string): string | undefined {
    const start = this.starts[this.keys.subarray(0, this.count).indexOf(keyOf(name))];
    const algorithm = start === undefined ? undefined : ALGORITHMS[this.records.readUInt8(start)];
    if (start === undefined || !algorithm) return undefined;
    return `${algorithm.name}:${this.records.toString('hex', start + 1, start + 1 + algorithm.bytes)}`;
  }

  /** Gives back the room that was kept for growth. */
  trim(): void {
    this.resize(this.count, this.used);
  }

  private resize(entries: number, recordBytes: number): void {
    const { keys, starts, records } = this;
    this.keys = new Float64Array(entries);
    this.keys.set(keys.subarray(0, this.count));
    this.starts = new Uint32Array(entries);
    this.starts.set(starts.subarray(0, this.count));
    this.records = Buffer.alloc(recordBytes);
    records.copy(this.records, 0, 0, this.used);
  }
}

function keyOf(name: string): number {
  let low = 1;
  let high = 2;
  for (let at = 0; at < name.length; at++) {
    low = mix32(low ^ name.charCodeAt(at));
    high = mix32(high + low);
  }
  return (high >>> 11) * 2 ** 32 + low;
}
