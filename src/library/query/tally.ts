import type { Hit } from './lookups.ts';
import type { Matches } from './matches.ts';
import type { Scope, Segment } from './scope.ts';
import type { Word } from './words.ts';

export interface Tally {
  /** Best first. */
  hits: Hit[];
  /** The documents that had any of the words. */
  total: number;
}

/** Adds up scores, a segment at a time, in one array that all queries share. */
export class Tallier {
  private scores = new Float32Array(0);

  /** Equal scores stay in the order of the segments, and of the documents within each. */
  best(
    { segments }: Scope,
    matches: readonly Matches[],
    worthOf: (word: Word) => number,
    depth: number,
    barred?: ReadonlyMap<Segment, readonly number[]>,
  ): Tally {
    const bySegment = new Map<Segment, Matches[]>();
    for (const each of matches) {
      if (each.ids.length === 0) continue;
      bySegment.set(each.segment, [...(bySegment.get(each.segment) ?? []), each]);
    }
    const tally: Tally = { hits: [], total: 0 };
    let toBeat = 0;
    const trim = (): void => {
      tally.hits = tally.hits.sort((a, b) => b.score - a.score).slice(0, depth);
      toBeat = tally.hits[depth - 1]?.score ?? 0;
    };
    for (const segment of segments) {
      const inSegment = bySegment.get(segment);
      if (!inSegment) continue;
      const scores = this.add(segment, inSegment, worthOf);
      for (const id of barred?.get(segment) ?? []) scores[id] = 0;
      for (let id = 0; id < segment.record.documents; id++) {
        const score = scores[id] as number;
        if (score > 0) tally.total++;
        if (score > toBeat && tally.hits.push({ segment, id, score }) > 2 * depth) trim();
      }
    }
    trim();
    return tally;
  }

  private add(
    { record }: Segment,
    matches: Matches[],
    worthOf: (word: Word) => number,
  ): Float32Array {
    if (this.scores.length < record.documents) this.scores = new Float32Array(record.documents);
    const scores = this.scores.fill(0, 0, record.documents);
    // Rounding depends on the order of the sum, which must not depend on how the lists were fetched.
    for (const { word, ids, weights } of matches.sort((a, b) => a.word.id - b.word.id)) {
      const worth = worthOf(word);
      for (let at = 0; at < ids.length; at++) {
        const id = ids[at] as number;
        scores[id] = (scores[id] as number) + worth * (weights[at] as number);
      }
    }
    return scores;
  }
}
