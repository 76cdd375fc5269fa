import { idsOf, listOfIds } from '../format/list.ts';
import type { SegmentRecord } from '../format/root.ts';
import { MAX_OPEN_SEGMENTS } from '../limits.ts';

/** A segment with less of its documents left than this is built afresh, to give the space back. */
const MIN_LIVE_SHARE = 0.5;

/** A segment of the version before, and which of its documents the new version still has. */
export class EarlierSegment {
  live = 0;
  private readonly isLive: Uint8Array;
  /** The documents that were not gone already, by rising identity. */
  private readonly order: Uint32Array;

  constructor(
    private readonly record: SegmentRecord,
    private readonly identities: Buffer,
  ) {
    const gone = new Set(idsOf(record.gone));
    this.isLive = new Uint8Array(record.documents);
    this.order = Uint32Array.from(this.isLive.keys())
      .filter((id) => !gone.has(id))
      .sort((a, b) => this.identityOf(a) - this.identityOf(b));
  }

  get isFull(): boolean {
    return this.record.isFull;
  }

  get liveShare(): number {
    return this.live / this.record.documents;
  }

  has(identity: number): boolean {
    return this.find(identity) !== undefined;
  }

  /** Notes that the new version has a document. False if it is not one of this segment's. */
  claim(identity: number): boolean {
    const id = this.find(identity);
    if (id === undefined) return false;
    if (!this.isLive[id]) this.live++;
    this.isLive[id] = 1;
    return true;
  }

  /** Its record in the new version. */
  updated(): SegmentRecord {
    const gone = [...this.isLive.keys()].filter((id) => !this.isLive[id]);
    return { ...this.record, gone: listOfIds(gone) };
  }

  private identityOf(id: number): number {
    return this.identities.readDoubleLE(8 * id);
  }

  private find(identity: number): number | undefined {
    for (let low = 0, high = this.order.length - 1; low <= high; ) {
      const middle = (low + high) >> 1;
      const id = this.order[middle] as number;
      if (this.identityOf(id) === identity) return id;
      if (this.identityOf(id) < identity) low = middle + 1;
      else high = middle - 1;
    }
    return undefined;
  }
}

/**
 * The segments that stay, when `fresh` documents are in none. The documents of the others are
 * indexed again with those. Where there are too many, the smallest goes, and each further one that
 * is no larger than what it joins, so that a document is indexed again only a few times in all.
 */
export function segmentsToKeep<
  Segment extends Pick<EarlierSegment, 'live' | 'liveShare' | 'isFull'>,
>(segments: readonly Segment[], fresh: number): Segment[] {
  const sound = segments.filter(({ liveShare }) => liveShare >= MIN_LIVE_SHARE);
  const open = sound.filter(({ isFull }) => !isFull).sort((a, b) => a.live - b.live);
  const addsOne = fresh > 0 || segments.some((each) => each.live > 0 && !sound.includes(each));
  if (!addsOne || open.length < MAX_OPEN_SEGMENTS) return sound;
  const merged = new Set<Segment>();
  let joined = fresh;
  for (const segment of open) {
    if (merged.size > 0 && segment.live > joined) break;
    merged.add(segment);
    joined += segment.live;
  }
  return sound.filter((segment) => !merged.has(segment));
}
