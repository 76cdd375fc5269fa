import {
  type Coding,
  type FileRecord,
  type Manifest,
  type Stripe,
  stripeCapacity,
  stripesOf,
} from './manifest.ts';

/** A stripe with less of its bytes in use than this is packed afresh, to give the space back. */
const MIN_LIVE_SHARE = 0.5;

export type SourceFile = Omit<FileRecord, 'start'>;

/** A stretch of a file in the folder that is being published. */
export interface Piece {
  path: string;
  offset: number;
  length: number;
}

export interface FreshStripe {
  start: number;
  length: number;
  pieces: Piece[];
}

export interface Layout {
  files: Map<string, FileRecord>;
  kept: Stripe[];
  fresh: FreshStripe[];
}

/** The version before, which has the same coding. */
export interface Base {
  manifest: Manifest;
  isReadable(stripe: Stripe): boolean;
}

/**
 * Content that the version before had stays where it is, under any name. The rest is appended:
 * small files share stripes, as mirror-d's authors advise, and a large file has its own.
 */
export function planLayout(sources: readonly SourceFile[], coding: Coding, base?: Base): Layout {
  const { starts, kept } = base ? reuse(sources, base) : { starts: new Map(), kept: [] };
  const capacity = stripeCapacity(coding);
  const files = new Map<string, FileRecord>();
  const fresh: FreshStripe[] = [];
  const last = kept.at(-1);
  let end = last ? last.start + last.length : 0;
  let pack: FreshStripe | undefined;
  for (const source of sources.toSorted((a, b) => (a.path < b.path ? -1 : 1))) {
    const { path, length, sha256 } = source;
    const known = length === 0 ? 0 : starts.get(sha256);
    files.set(path, { path, start: known ?? end, length, sha256 });
    if (known !== undefined) continue;
    starts.set(sha256, end);
    for (let offset = 0; offset < length; offset += capacity) {
      const piece = { path, offset, length: Math.min(capacity, length - offset) };
      if (!pack || pack.length + piece.length > capacity) {
        pack = { start: end, length: 0, pieces: [] };
        fresh.push(pack);
      }
      pack.pieces.push(piece);
      pack.length += piece.length;
      end += piece.length;
    }
    if (length > capacity) pack = undefined;
  }
  return { files, kept, fresh };
}

function reuse(
  sources: readonly SourceFile[],
  { manifest, isReadable }: Base,
): { starts: Map<string, number>; kept: Stripe[] } {
  const wanted = new Set(sources.map(({ sha256 }) => sha256));
  const byContent = new Map([...manifest.files.values()].map((file) => [file.sha256, file]));
  const candidates = [...byContent.values()].filter(({ sha256 }) => wanted.has(sha256));
  const liveBytes = new Map<Stripe, number>();
  for (const file of candidates) {
    for (const stripe of stripesOf(manifest.stripes, file)) {
      liveBytes.set(stripe, (liveBytes.get(stripe) ?? 0) + file.length);
    }
  }
  const isWorthKeeping = (stripe: Stripe): boolean =>
    (liveBytes.get(stripe) ?? 0) >= MIN_LIVE_SHARE * stripe.length && isReadable(stripe);
  const staying = candidates.filter((file) =>
    stripesOf(manifest.stripes, file).every(isWorthKeeping),
  );
  const used = new Set(staying.flatMap((file) => stripesOf(manifest.stripes, file)));
  return {
    starts: new Map(staying.map(({ sha256, start }) => [sha256, start])),
    kept: manifest.stripes.filter((stripe) => used.has(stripe)),
  };
}
