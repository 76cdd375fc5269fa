// Hyperplane hashing (Bhattacharya, Kashyap and Parthasarathy). A sketch says on which side of each
// of 256 random hyperplanes a vector lies, and two vectors at an angle θ differ in each bit with
// chance θ/π. Each table files a document under some of those bits.
import * as v from 'valibot';
import { count } from '../../base/formats/schemas.ts';
import { mix32, seededRandom } from '../../base/random.ts';
import { bucketKey, hashOfKey } from '../format/keys.ts';

const SKETCH_BITS = 256;
const NORMALS = 4096;

const upTo = (most: number) => v.pipe(count, v.maxValue(most));

/** `tables` of `bits` each, in which every signature within `radius` bits is looked up. */
export const shapeSchema = v.object({ tables: upTo(25), bits: upTo(10), radius: upTo(2) });
export type HashingShape = v.InferOutput<typeof shapeSchema>;

export interface RecallTarget {
  /** The share of the documents within `angle` radians that must be found. */
  recall: number;
  angle: number;
}

/** The cosine is then 0.73: another edition of a page, or a close relative. */
export const RECALL_TARGET: RecallTarget = { recall: 0.9, angle: 0.75 };

/** The least share of the vectors within `angle` that a shape is expected to find. */
export function recallBound({ tables, bits, radius }: HashingShape, angle: number): number {
  const differs = angle / Math.PI;
  let inOneTable = 0;
  for (let wrong = 0, ways = 1; wrong <= radius; ways *= (bits - wrong) / ++wrong) {
    inOneTable += ways * differs ** wrong * (1 - differs) ** (bits - wrong);
  }
  return 1 - (1 - inOneTable) ** tables;
}

/** The fewest tables that meet the target, with the least radius at which the sketch has enough. */
export function shapeFor({ recall, angle }: RecallTarget): HashingShape {
  const bits = 10;
  const mostTables = Math.floor(SKETCH_BITS / bits);
  for (const radius of [1, 2]) {
    for (let tables = 1; tables <= mostTables; tables++) {
      if (recallBound({ tables, bits, radius }, angle) >= recall) return { tables, bits, radius };
    }
  }
  throw new RangeError(`no tables find ${recall} of the documents within ${angle} radians`);
}

let normals: Float32Array | undefined;

/** A hyperplane's coordinate for a term is drawn from these by hash, so none need be stored. */
function drawNormals(): Float32Array {
  const random = seededRandom(1);
  const drawn = new Float32Array(NORMALS);
  for (let at = 0; at < NORMALS; at += 2) {
    const normal = Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
    drawn.set([normal, -normal], at);
  }
  return drawn;
}

/** A term's coordinate. It has no IDF, which would differ from one segment to the next. */
export const coordinateOf = (occurrences: number): number => 1 + Math.log(occurrences);

export function sketchOf(terms: readonly { key: number; count: number }[]): Buffer {
  normals ??= drawNormals();
  const sums = new Float32Array(SKETCH_BITS);
  for (const term of terms) {
    const [hash, coordinate] = [hashOfKey(term.key), coordinateOf(term.count)];
    for (let plane = 0; plane < SKETCH_BITS; plane++) {
      const normal = normals[mix32(hash + plane) % NORMALS] as number;
      sums[plane] = (sums[plane] as number) + coordinate * normal;
    }
  }
  const sketch = Buffer.alloc(SKETCH_BITS / 8);
  sums.forEach((sum, plane) => {
    if (sum >= 0) sketch[plane >> 3] = (sketch[plane >> 3] as number) | (1 << (plane & 7));
  });
  return sketch;
}

/** An estimate, to within about 0.08 radians. */
export function angleBetween(sketch: Buffer, other: Buffer): number {
  let differing = 0;
  for (let at = 0; at < SKETCH_BITS / 8; at++) {
    for (let bits = (sketch[at] ?? 0) ^ (other[at] ?? 0); bits > 0; bits &= bits - 1) differing++;
  }
  return (Math.PI * differing) / SKETCH_BITS;
}

/** The keys of the buckets within `radius` of a sketch. With 0, those in which it is filed. */
export function bucketsNear(sketch: Buffer, { tables, bits, radius }: HashingShape): number[] {
  const around = (signature: number, from: number, flips: number): number[] => {
    const found = [signature];
    for (let bit = from; flips > 0 && bit < bits; bit++) {
      found.push(...around(signature ^ (1 << bit), bit + 1, flips - 1));
    }
    return found;
  };
  return Array.from({ length: tables }, (_, table) => {
    let signature = 0;
    for (let plane = table * bits; plane < (table + 1) * bits; plane++) {
      signature = 2 * signature + (((sketch[plane >> 3] ?? 0) >> (plane & 7)) & 1);
    }
    return around(signature, 0, radius).map((near) => bucketKey(table, near));
  }).flat();
}
