import { identityKey } from '../format/keys.ts';
import { decodeRoot, encodeRoot, filesOf, ROOT_FILE, type SegmentRecord } from '../format/root.ts';
import { ANALYSER_VERSION, type Analyser, loadAnalyser } from '../text/index.ts';
import type { ReadDocument } from './analyse.ts';
import { EarlierSegment, segmentsToKeep } from './plan.ts';
import { SegmentBuilder } from './segment-builder.ts';
import type { Workshop } from './workshop.ts';

const KEPT_ANALYSERS = 6;

export interface Listed {
  path: string;
  sha256: string;
}

export interface IndexSource<Document extends Listed> {
  /** It is gone through twice. */
  documents(): AsyncIterable<Document> | Iterable<Document>;
  /** Called only for the documents that must be indexed. */
  read(document: Document): Promise<ReadDocument>;
  /** A file of the index of the version before. Rejects if there is none. */
  readEarlier?(file: string): Promise<Buffer>;
  progress?(done: number, total: number): void;
  /** The size past which a partition splits. */
  quotaBytes?: number;
}

export interface BuiltIndex {
  /** Those that the workshop was not given are the version before's. */
  files: string[];
  indexed: number;
  unchanged: number;
}

/** Indexes what the version before lacks, in new segments, and notes what is gone from the old. */
export async function buildIndex<Document extends Listed>(
  source: IndexSource<Document>,
  workshop: Workshop,
): Promise<BuiltIndex> {
  const earlier = await earlierSegments(source).catch(() => []);
  let [total, fresh] = [0, 0];
  for await (const { path, sha256 } of source.documents()) {
    const identity = identityKey(path, sha256);
    total++;
    if (!earlier.some((segment) => segment.claim(identity))) fresh++;
  }
  const kept = segmentsToKeep(earlier, fresh);
  const unchanged = kept.reduce((sum, { live }) => sum + live, 0);
  const segments = kept.map((segment) => segment.updated());
  if (total > unchanged)
    segments.push(...(await indexRest(source, kept, total - unchanged, workshop)));
  workshop.append('root', encodeRoot(segments));
  workshop.deliver('root', ROOT_FILE);
  const files = new Set([ROOT_FILE, ...segments.flatMap(filesOf)]);
  return { files: [...files], indexed: total - unchanged, unchanged };
}

async function earlierSegments<Document extends Listed>({
  readEarlier,
}: IndexSource<Document>): Promise<EarlierSegment[]> {
  if (!readEarlier) return [];
  const segments: EarlierSegment[] = [];
  for (const record of decodeRoot(await readEarlier(ROOT_FILE))) {
    if (record.analyser !== ANALYSER_VERSION) continue;
    segments.push(new EarlierSegment(record, await readEarlier(record.identities)));
  }
  return segments;
}

async function indexRest<Document extends Listed>(
  source: IndexSource<Document>,
  kept: EarlierSegment[],
  total: number,
  workshop: Workshop,
): Promise<SegmentRecord[]> {
  const segments: SegmentRecord[] = [];
  const analysers = new Map<string, Analyser>();
  let builder: SegmentBuilder | undefined;
  let done = 0;
  for await (const listed of source.documents()) {
    const identity = identityKey(listed.path, listed.sha256);
    if (kept.some((segment) => segment.has(identity))) continue;
    const document = await source.read(listed);
    const analyser = analysers.get(document.language) ?? (await loadAnalyser(document.language));
    // Each remembers megabytes of stems.
    if (!analysers.has(document.language) && analysers.size >= KEPT_ANALYSERS) analysers.clear();
    analysers.set(document.language, analyser);
    builder ??= new SegmentBuilder(workshop);
    builder.add(document, identity, analyser);
    source.progress?.(++done, total);
    if (!builder.isFull) continue;
    segments.push(builder.finish(source.quotaBytes));
    builder = undefined;
  }
  return builder ? [...segments, builder.finish(source.quotaBytes)] : segments;
}
