import { wordAt } from './analyser.ts';
import { clausesOf } from './query.ts';
import { scanWords } from './words.ts';

/** How many slips a word may have and still be recognised. Numbers and short words have none. */
export function slipsAllowed(word: string): number {
  if (word.length < 4 || /\d/.test(word)) return 0;
  return word.length < 7 ? 1 : 2;
}

/**
 * The letters added, dropped, changed or swapped with a neighbour between two words. It gives up
 * early, with `most + 1`, when there are more than `most`.
 */
export function editDistance(typed: string, known: string, most: number): number {
  if (Math.abs(typed.length - known.length) > most) return most + 1;
  let twoAbove: number[] = [];
  let above = Array.from({ length: known.length + 1 }, (_, column) => column);
  for (let i = 0; i < typed.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < known.length; j++) {
      const isSwap = i > 0 && j > 0 && typed[i] === known[j - 1] && typed[i - 1] === known[j];
      row[j + 1] = Math.min(
        (above[j] ?? 0) + (typed[i] === known[j] ? 0 : 1),
        (above[j + 1] ?? 0) + 1,
        (row[j] ?? 0) + 1,
        isSwap ? (twoAbove[j - 1] ?? 0) + 1 : most + 1,
      );
    }
    if (Math.min(...row) > most) return most + 1;
    [twoAbove, above] = [above, row];
  }
  return Math.min(above[known.length] ?? 0, most + 1);
}

/** The query with some words, given by their `text`, spelt otherwise. Its syntax stays. */
export function respell(typed: string, spellings: ReadonlyMap<string, string>): string {
  const clauses = clausesOf(typed).map(({ kind, source }) => {
    if (kind === 'collection' || kind === 'excluded') return source;
    let respelt = '';
    let copied = 0;
    scanWords(source, (start, end) => {
      const spelling = spellings.get(wordAt(source, start, end));
      if (spelling === undefined) return;
      respelt += source.slice(copied, start) + spelling;
      copied = end;
    });
    return respelt + source.slice(copied);
  });
  return clauses.join(' ');
}
