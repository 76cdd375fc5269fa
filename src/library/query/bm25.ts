// BM25 over two fields (BM25F): a term's counts in the title and the text are each set against the
// field's length, and added before they saturate.
import { filterList, ListCursor } from '../format/list.ts';
import { Posting } from '../format/postings.ts';

const K1 = 1.2;
const TEXT_B = 0.75;
const TITLE_B = 0.5;
const TITLE_WEIGHT = 3;
const WEIGHT_STEPS = 1024;

/** Over all the documents that are searched. */
export interface MeanLengths {
  text: number;
  title: number;
}

/** The inverse document frequency of a word that `count` of the documents have. */
export function rarityOf(count: number, documents: number): number {
  const having = Math.min(count, documents);
  return Math.log(1 + (documents - having + 0.5) / (having + 0.5));
}

/** From 0 to under K1 + 1. A word adds this, times its rarity, to a document's score. */
export function weightOf(posting: Posting, mean: MeanLengths): number {
  const inText = posting.count / (1 - TEXT_B + (TEXT_B * posting.length) / mean.text);
  const inTitle = posting.titleCount / (1 - TITLE_B + (TITLE_B * posting.titleLength) / mean.title);
  const mentions = inText + TITLE_WEIGHT * inTitle;
  return (mentions * (K1 + 1)) / (mentions + K1);
}

/** The `keep` postings of most weight, still in their order. */
export function pruneList(list: Buffer, keep: number, mean: MeanLengths): Buffer {
  const posting = new Posting();
  const stepOf = (entry: ListCursor): number =>
    Math.floor((WEIGHT_STEPS * weightOf(posting.read(entry), mean)) / (K1 + 1));
  const atStep = new Uint32Array(WEIGHT_STEPS + 1);
  for (const entry = new ListCursor(list); entry.next(); ) {
    const step = stepOf(entry);
    atStep[step] = (atStep[step] as number) + 1;
  }
  let [lowest, room] = [WEIGHT_STEPS, keep];
  while (lowest > 0 && room > (atStep[lowest] as number)) room -= atStep[lowest--] as number;
  return filterList(list, (entry) => {
    const step = stepOf(entry);
    return step > lowest || (step === lowest && room-- > 0);
  });
}
