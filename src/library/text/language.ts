import { LANGUAGE_SAMPLE_CHARS } from './limits.ts';
import { hasStemmer } from './stemmers.ts';
import { STOP_WORDS } from './stop-words.ts';
import { lowerCase, scanWords } from './words.ts';

/** Also for text that gives no sign, and for the Latin words in other scripts' documents. */
export const DEFAULT_LANGUAGE = 'en';

/** Other codes for a language, or for one close enough. Kiwix uses those of three letters. */
const ALIASES = new Map(
  `nb:no nn:no hr:sr bs:sr ms:id ara:ar bul:bg dan:da deu:de ger:de ell:el eng:en spa:es fin:fi
  fra:fr fre:fr gle:ga hin:hi hun:hu hye:hy ind:id ita:it lit:lt nep:ne nld:nl dut:nl nor:no nob:no
  por:pt ron:ro rus:ru srp:sr swe:sv tam:ta tur:tr ukr:uk fas:fa ces:cs pol:pl swa:sw vie:vi`
    .split(/\s+/)
    .map((pair) => pair.split(':') as [string, string]),
);

/** The likeliest language of each script, for text too short to have stop words. */
const SCRIPTS = Object.entries({
  ru: /\p{sc=Cyrillic}/gu,
  el: /\p{sc=Greek}/gu,
  ar: /\p{sc=Arabic}/gu,
  hi: /\p{sc=Devanagari}/gu,
  ta: /\p{sc=Tamil}/gu,
  hy: /\p{sc=Armenian}/gu,
});

/** Templates and word processors declare a language whatever is written in them. */
const OVERRULING = { words: 6, ratio: 3 };

/**
 * The code of the language to analyse a document in: the one declared (a tag such as `pt-BR`),
 * unless its words plainly say otherwise, or else the one detected.
 */
export function languageOf(text: string, declared = ''): string {
  const sample = sampleOf(text);
  const counts = countStopWords(sample);
  const isWrittenIn = (script: RegExp): boolean =>
    (sample.match(script)?.length ?? 0) > sample.length / 4;
  const byScript = SCRIPTS.find(([, script]) => isWrittenIn(script))?.[0];
  // Its English passages are stemmed as such in any case.
  if (byScript) counts.delete(DEFAULT_LANGUAGE);
  const [detected, count] = [...counts].reduce((best, next) => (next[1] > best[1] ? next : best));
  const code =
    declared
      .trim()
      .toLowerCase()
      .split(/[-_,\s]/)[0] ?? '';
  const claimed = ALIASES.get(code) ?? code;
  if (hasStemmer(claimed) || STOP_WORDS.has(claimed)) {
    const needed = Math.max(OVERRULING.words, OVERRULING.ratio * (counts.get(claimed) ?? 0));
    return count >= needed ? detected : claimed;
  }
  // One stop word may be chance: "de Broglie", "Los Angeles".
  return count >= 2 ? detected : (byScript ?? DEFAULT_LANGUAGE);
}

/** From the middle, as a book opens with lists and a licence. */
function sampleOf(text: string): string {
  const start = Math.max(0, (text.length - LANGUAGE_SAMPLE_CHARS) >> 1);
  return text.slice(start, start + LANGUAGE_SAMPLE_CHARS);
}

/** Each different word counts a few times at most, so that a variable `y` does not make Spanish. */
function countStopWords(sample: string): Map<string, number> {
  const uses = new Map<string, number>();
  scanWords(sample, (start, end, isUnspaced) => {
    if (isUnspaced || end - start > 6) return;
    const word = lowerCase(sample.slice(start, end));
    uses.set(word, Math.min((uses.get(word) ?? 0) + 1, 3));
  });
  const counts = new Map<string, number>();
  for (const [language, words] of STOP_WORDS) {
    let count = 0;
    for (const word of words) {
      const times = uses.get(word) ?? 0;
      count += /^[a-z]$/.test(word) ? Math.min(times, 1) / 4 : times;
    }
    counts.set(language, count);
  }
  return counts;
}
