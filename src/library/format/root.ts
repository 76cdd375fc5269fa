// The root lists an index's segments. A segment never changes: a later version only marks some of
// its documents as gone, or leaves it out.
import * as v from 'valibot';
import { sha256Hex } from '../../base/bytes/sha256.ts';
import { encodeCbor } from '../../base/formats/cbor.ts';
import { bytes, count, listOf } from '../../base/formats/schemas.ts';
import { decodeVersioned, FIRST_FORMAT } from '../../base/formats/versioned.ts';
import { PARTITION_MAX_BYTES, SEGMENT_MAX_DOCUMENTS } from '../limits.ts';
import { shapeSchema } from '../similar/hyperplanes.ts';

export const ROOT_FILE = 'index/root';

/** Of the form of a cached part's id, so that replication takes a partition for one. */
const partitionIdSchema = v.pipe(v.string(), v.regex(/^[0-9a-f]{32}$/));

export const partitionId = (content: Buffer | string): string => sha256Hex(content).slice(0, 32);

export const indexFileName = (content: Buffer | string): string => `index/${partitionId(content)}`;

const tableSchema = v.object({
  file: v.string(),
  /** End to end in the file, by rising key and entry. */
  partitions: v.array(
    v.object({
      key: count,
      firstId: count,
      id: partitionIdSchema,
      length: v.pipe(count, v.maxValue(PARTITION_MAX_BYTES)),
    }),
  ),
});
export type TableRecord = v.InferOutput<typeof tableSchema>;

const segmentSchema = v.object({
  /** The `ANALYSER_VERSION` that made its terms. */
  analyser: count,
  documents: v.pipe(count, v.minValue(1), v.maxValue(SEGMENT_MAX_DOCUMENTS)),
  /** The lengths of its documents, and of their titles, summed. */
  words: count,
  titleWords: count,
  /** Each language, with the number of its documents. */
  languages: listOf(v.tuple([v.pipe(v.string(), v.maxLength(16)), count]), 256),
  /** It reached a limit, so merging it with others would gain nothing. */
  isFull: v.boolean(),
  /** Postings, positions, paths, spellings and buckets of similar documents. */
  terms: tableSchema,
  /** Each document's title and text, under its number. */
  texts: tableSchema,
  hashing: shapeSchema,
  /** The file of each document's `identityKey`, which only a republish reads. */
  identities: v.string(),
  /** A list of the documents that have been changed or removed. */
  gone: bytes,
});
export type SegmentRecord = v.InferOutput<typeof segmentSchema>;

const rootSchema = v.object({ segments: listOf(segmentSchema, 1024) });

export function encodeRoot(segments: SegmentRecord[]): Buffer {
  // Parsing puts the fields in one order, so that an unchanged index has the same bytes.
  return encodeCbor({ format: FIRST_FORMAT.version, ...v.parse(rootSchema, { segments }) });
}

export function decodeRoot(encoded: Buffer): SegmentRecord[] {
  return decodeVersioned(encoded, rootSchema, 'an index').segments;
}

export function filesOf({ terms, texts, identities }: SegmentRecord): string[] {
  return [terms.file, texts.file, identities];
}
