import { DigestMap } from '../../base/bytes/digest-map.ts';
import { collectBefore } from '../../base/bytes/garbage.ts';
import { STRIPE_MAX_PIECES } from '../limits.ts';
import type { FileRecord } from './file-table.ts';
import type { Manifest } from './manifest.ts';
import { isAttachment, type Piece, recordsOf, type Tables } from './pieces.ts';
import { type Coding, StripeTable, stripeCapacity } from './stripes.ts';

/** A stripe with less of its bytes in use than this is packed afresh, to give the space back. */
const MIN_LIVE_SHARE = 0.5;

export interface FreshStripe {
  start: number;
  length: number;
  pieces: Piece[];
}

export interface Layout extends Tables {
  kept: StripeTable;
  /** Worked out anew for each pass, as a large collection has a hundred thousand. */
  fresh: Iterable<FreshStripe>;
}

/** The version before, which has the same numbers of shards. */
export interface Base {
  manifest: Manifest;
  isReadable(stripeNumber: number): boolean;
}

/** Where each content lies, by its SHA-256. */
type Places = DigestMap<{ start: number; length: number }>;

/**
 * Gives every file in `tables` its address. Content that the version before had stays where it is,
 * under any name. The rest is appended.
 */
export function planLayout(tables: Tables, coding: Coding, base?: Base): Layout {
  collectBefore(tables.files.rows.length + (base?.manifest.stripes.rows.length ?? 0));
  const places: Places = new DigestMap(['start', 'length']);
  const kept = base ? reuse(tables, coding, base, places) : StripeTable.of(coding, [], 0);
  let { end } = kept;
  for (const table of [tables.files, tables.attachments]) {
    for (let number = 0; number < table.size; number++) {
      const { length, sha256 } = table.at(number);
      const place = length === 0 ? { start: 0, length } : places.get(sha256);
      const isKnown = place?.length === length;
      table.setStart(number, isKnown ? place.start : end);
      if (isKnown) continue;
      places.set(sha256, { start: end, length });
      end += length;
    }
  }
  const { files, attachments } = tables;
  return { files, attachments, kept, fresh: cutIntoStripes(tables, coding, kept.end) };
}

/** Small files share stripes, as mirror-d's authors advise, and a large file has its own. */
function cutIntoStripes(tables: Tables, coding: Coding, start: number): Iterable<FreshStripe> {
  return {
    *[Symbol.iterator]() {
      let pack: FreshStripe = { start, length: 0, pieces: [] };
      let lastKind: string | undefined;
      for (const { path, start: address, length } of recordsOf(tables)) {
        // Content that lies elsewhere has an earlier address.
        if (address !== pack.start + pack.length) continue;
        // Attachments are read in small ranges, and change at a pace of their own.
        const kind = isAttachment(path) ? 'attachment' : 'file';
        const capacity = stripeCapacity(kind === 'file' ? coding : { ...coding, isWide: false });
        for (let offset = 0; offset < length; offset += capacity) {
          const piece = { path, offset, length: Math.min(capacity, length - offset) };
          const isFull =
            pack.length + piece.length > capacity || pack.pieces.length === STRIPE_MAX_PIECES;
          if (pack.length > 0 && (isFull || kind !== lastKind)) {
            yield pack;
            pack = { start: address + offset, length: 0, pieces: [] };
          }
          pack.pieces.push(piece);
          pack.length += piece.length;
          lastKind = length > capacity ? undefined : kind;
        }
      }
      if (pack.length > 0) yield pack;
    },
  };
}

/** Returns the stripes that stay, and notes in `places` what they hold. */
function reuse(tables: Tables, coding: Coding, base: Base, places: Places): StripeTable {
  const { stripes } = base.manifest;
  const numbersOf = function* (file: Pick<FileRecord, 'start' | 'length'>): Generator<number> {
    for (let [number, end] = stripes.spanOf(file); number < end; number++) yield number;
  };
  for (const { sha256, length } of recordsOf(tables)) places.set(sha256, { start: -1, length });
  const liveBytes = new Float64Array(stripes.length);
  for (const file of recordsOf(base.manifest)) {
    const wanted = places.get(file.sha256);
    if (wanted?.start !== -1 || wanted.length !== file.length) continue;
    places.set(file.sha256, file);
    for (const number of numbersOf(file))
      liveBytes[number] = (liveBytes[number] ?? 0) + file.length;
  }
  const isWorthKeeping = Uint8Array.from(liveBytes, (bytes, number) =>
    Number(bytes >= MIN_LIVE_SHARE * stripes.at(number).length && base.isReadable(number)),
  );
  const isUsed = new Uint8Array(stripes.length);
  for (const [sha256, place] of places) {
    const span = stripes.spanOf(place);
    if (place.start < 0 || isWorthKeeping.subarray(...span).includes(0)) places.delete(sha256);
    else isUsed.fill(1, ...span);
  }
  const used = function* () {
    for (const [number, flag] of isUsed.entries()) if (flag) yield stripes.at(number);
  };
  const length = isUsed.reduce((sum, flag) => sum + flag, 0);
  return StripeTable.of(coding, used(), length);
}
