import { positionsKey } from '../format/keys.ts';
import { ListCursor } from '../format/list.ts';
import { GAP_POSITIONS, readPositions } from '../format/postings.ts';
import { PHRASE_BATCH_DOCUMENTS } from '../limits.ts';
import type { Lookups } from './lookups.ts';
import { type Selection, termsIn } from './matches.ts';
import type { Segment } from './scope.ts';
import type { PhraseWord } from './words.ts';

/** For each document that has a phrase, by rising number, where it first stands in the text. */
export type Places = Map<Segment, Map<number, number>>;

/** Finds which of the `candidates` have the words side by side. */
export async function findPhrase(
  lookups: Lookups,
  phrase: readonly PhraseWord[],
  candidates: Selection,
): Promise<Places> {
  const places: Places = new Map();
  for (const batch of batchesOf(candidates)) {
    const lists = await lookups.lists(
      [...batch].flatMap(([segment, only]) =>
        phrase
          .flatMap((word) => termsIn(segment, word))
          .map(({ key }) => ({ segment, key: positionsKey(key), only })),
      ),
    );
    const unread = lists.map(({ list }) => new ListCursor(list));
    for (const [segment, ids] of batch) {
      const words = phrase.map((word) => ({
        offset: word.offset,
        stems: unread.splice(0, termsIn(segment, word).length),
      }));
      for (const id of ids) {
        const starts = startsIn(id, words);
        const position = starts.find((start) => start >= 2 * GAP_POSITIONS) ?? starts[0];
        if (position === undefined) continue;
        places.set(segment, (places.get(segment) ?? new Map<number, number>()).set(id, position));
      }
    }
  }
  return places;
}

function startsIn(id: number, words: { offset: number; stems: ListCursor[] }[]): number[] {
  let starts: number[] | undefined;
  for (const { offset, stems } of words) {
    const positions = stems.flatMap((stem) => (stem.seek(id) ? readPositions(stem) : []));
    const allowed = positions.map((position) => position - offset);
    starts = starts ? allowed.filter(Set.prototype.has, new Set(starts)) : allowed;
    if (starts.length === 0) break;
  }
  return starts ?? [];
}

function* batchesOf(selection: Selection): Generator<Selection> {
  let batch: Selection = new Map();
  let room = PHRASE_BATCH_DOCUMENTS;
  for (const [segment, ids] of selection) {
    for (let from = 0; from < ids.length; ) {
      const taken = ids.slice(from, from + room);
      batch.set(segment, taken);
      from += taken.length;
      room -= taken.length;
      if (room > 0) continue;
      yield batch;
      [batch, room] = [new Map(), PHRASE_BATCH_DOCUMENTS];
    }
  }
  if (batch.size > 0) yield batch;
}
