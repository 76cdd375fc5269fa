import * as v from 'valibot';
import { encodeCbor } from '../../base/formats/cbor.ts';
import { bytes, count, listOf } from '../../base/formats/schemas.ts';
import { decodeVersioned, FIRST_FORMAT } from '../../base/formats/versioned.ts';
import {
  COLLECTION_MAX_ATTACHMENTS,
  COLLECTION_MAX_FILES,
  PLAIN_MANIFEST_MAX_FILES,
} from '../limits.ts';
import { pathProblem } from '../paths.ts';
import { FileTable } from './file-table.ts';
import type { Tables } from './pieces.ts';
import { type Coding, codingSchema, isWellFormed, StripeTable, stripeRowBytes } from './stripes.ts';

/** Has its tables as packed rows. Only a collection that the first cannot hold is written so. */
export const PACKED_FORMAT = { ...FIRST_FORMAT, version: 2 };
const CBOR_BYTES_HEAD = 0x5a;

export interface Manifest extends Tables {
  coding: Coding;
  stripes: StripeTable;
  /** The admin chose `--survive 0`, so it gains no copy when members arrive. */
  staysSingle?: boolean;
  /** The path of a ZIM file whose pages are served in place of a listing. */
  archive?: string;
}

// Older releases skip the fields that they do not know, and keep every stripe all the same.
const commonFields = {
  coding: codingSchema,
  staysSingle: v.optional(v.boolean()),
  archive: v.optional(v.string()),
  attachments: v.optional(bytes),
};

const manifestSchema = v.variant('format', [
  v.object({
    format: v.literal(1),
    ...commonFields,
    stripes: v.array(v.tuple([count, count, bytes])),
    files: listOf(
      v.tuple([v.string(), count, count, v.pipe(bytes, v.length(32))]),
      PLAIN_MANIFEST_MAX_FILES,
    ),
  }),
  v.object({
    format: v.literal(2),
    ...commonFields,
    stripes: bytes,
    files: bytes,
  }),
]);

export const needsPackedFormat = (isWide: boolean | undefined, files: FileTable): boolean =>
  isWide === true || files.size > PLAIN_MANIFEST_MAX_FILES;

export function encodeManifest(manifest: Manifest): Buffer {
  const { coding, stripes, files, attachments, staysSingle, archive } = manifest;
  const notes = { ...(staysSingle && { staysSingle }), ...(archive && { archive }) };
  const attached = attachments.size > 0 && { attachments: attachments.rows };
  if (needsPackedFormat(coding.isWide, files)) {
    const head = { format: PACKED_FORMAT.version, coding, ...notes };
    return withRows(head, { stripes: stripes.rows, files: files.rows, ...attached });
  }
  return encodeCbor({
    format: FIRST_FORMAT.version,
    coding,
    stripes: Array.from(stripes, ({ start, length, hashes }) => [start, length, hashes]),
    files: Array.from(files.values(), ({ path, start, length, sha256 }) => [
      path,
      start,
      length,
      Buffer.from(sha256, 'hex'),
    ]),
    ...notes,
    ...attached,
  });
}

/** Appends byte strings to a small CBOR map. The encoder would keep a buffer of their size. */
function withRows(head: object, tables: Record<string, Buffer>): Buffer {
  const start = encodeCbor(head);
  start.writeUInt8(start.readUInt8() + Object.keys(tables).length);
  const fields = Object.entries(tables).flatMap(([name, rows]) => {
    const lead = Buffer.of(CBOR_BYTES_HEAD, 0, 0, 0, 0);
    lead.writeUInt32BE(rows.length, 1);
    return [encodeCbor(name), lead, rows];
  });
  return Buffer.concat([start, ...fields]);
}

export function decodeManifest(encoded: Buffer): Manifest {
  const plain = decodeVersioned(encoded, manifestSchema, 'a manifest', PACKED_FORMAT);
  const { coding, staysSingle, archive } = plain;
  const notes = { ...(staysSingle && { staysSingle }), ...(archive && { archive }) };
  const { attachments } = plain;
  if (plain.format === 2) {
    const { stripes, files } = plain;
    const tables = { files: new FileTable(files), attachments: new FileTable(attachments) };
    return checked({ coding, stripes: new StripeTable(coding, stripes), ...tables, ...notes });
  }
  const eachStripe = plain.stripes.map(([start, length, hashes]) => ({ start, length, hashes }));
  const eachFile = plain.files.map(([path, start, length, digest]) => {
    return { path, start, length, sha256: digest.toString('hex') };
  });
  return checked({
    coding,
    stripes: StripeTable.of(coding, eachStripe, eachStripe.length),
    files: FileTable.of(eachFile),
    // A view would keep the whole encoded manifest.
    attachments: new FileTable(attachments && Buffer.from(attachments)),
    ...notes,
  });
}

/** Throws unless the tables hold only what a collection may. */
export function checkTables({ files, attachments }: Tables): void {
  if (files.size > COLLECTION_MAX_FILES || attachments.size > COLLECTION_MAX_ATTACHMENTS) {
    throw new Error('a manifest lists too many files');
  }
  for (const table of [files, attachments]) {
    for (let number = 0; number < table.size; number++) {
      const problem = pathProblem(table.pathAt(number));
      if (problem) throw new Error(`a path in a manifest ${problem}`);
    }
  }
}

function checked(manifest: Manifest): Manifest {
  const { coding, stripes, files, attachments, archive } = manifest;
  const malformed = (): Error => new Error('a manifest has a malformed stripe');
  if (stripes.rows.length % stripeRowBytes(coding) !== 0) throw malformed();
  let end = 0;
  for (const stripe of stripes) {
    if (stripe.start < end || !isWellFormed(coding, stripe)) throw malformed();
    end = stripe.start + stripe.length;
  }
  checkTables(manifest);
  for (const table of [files, attachments]) {
    for (const file of table.values()) {
      const [first, after] = stripes.spanOf(file);
      if (file.length > 0 && (first < 0 || after === 0)) {
        throw new Error('a file in a manifest lies outside its stripes');
      }
    }
  }
  if (archive && !files.get(archive)) throw new Error('a manifest lacks its ZIM file');
  return manifest;
}
