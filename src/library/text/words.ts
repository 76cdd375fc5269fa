// Finds words by Unicode's categories alone. A dictionary, such as Intl.Segmenter's, differs
// between builds of Node, so two agents could cut one text in two ways.

const SPACE = 1;
const LETTER = 2;
/** Belongs to the character before it: an accent, a vowel sign, a soft hyphen, a joiner. */
const MARK = 3;
/** Of a script that leaves no spaces between words, or (Korean) before their particles. */
const UNSPACED = 4;

const UNSPACED_SCRIPTS =
  /[\p{scx=Han}\p{scx=Hira}\p{scx=Kana}\p{sc=Hang}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmr}\p{sc=Mymr}]/u;

function classify(code: number): number {
  const character = String.fromCodePoint(code);
  if (/\p{M}|\u00ad|\u200c|\u200d|\u2060|\uff9e|\uff9f/u.test(character)) return MARK;
  // The modifier apostrophe counts as a letter, but people type the plain one for it.
  if (code === 0x2bc || !/[\p{L}\p{N}]/u.test(character)) return SPACE;
  return UNSPACED_SCRIPTS.test(character) && !/\p{Nd}/u.test(character) ? UNSPACED : LETTER;
}

const knownKinds = new Uint8Array(0x10000);

function kindOf(code: number): number {
  if (code > 0xffff) return classify(code);
  knownKinds[code] ||= classify(code);
  return knownKinds[code] ?? SPACE;
}

/**
 * Visits each word, until `visit` returns false. In a script without spaces, each character (with
 * its marks) is visited as a word.
 */
export function scanWords(
  text: string,
  visit: (start: number, end: number, isUnspaced: boolean) => unknown,
): void {
  let start = 0;
  let open = SPACE;
  for (let at = 0; at <= text.length; at++) {
    const code = text.codePointAt(at) ?? 0x20;
    const kind = kindOf(code);
    if (kind !== MARK && (kind !== open || kind === UNSPACED)) {
      const end = open === LETTER && at - start === 1 ? endOfLetterName(text, at) : at;
      if (open !== SPACE && visit(start, end, open === UNSPACED) === false) return;
      start = at;
      open = kind;
    }
    if (code > 0xffff) at++;
  }
}

/** C++ and C# are not C. */
function endOfLetterName(text: string, at: number): number {
  if (text[at] !== '+' && text[at] !== '#') return at;
  const sign = /^[cfg](\+\+|#(?!\w))/i.exec(text.slice(at - 1, at + 2))?.[1] ?? '';
  return at + sign.length;
}

export const isAscii = (text: string): boolean => !/[^ -~]/.test(text);

/** One spelling for capitals, ligatures, full-width forms and the ways to compose an accent. */
export function lowerCase(word: string): string {
  if (isAscii(word)) return word.toLowerCase();
  return word
    .normalize('NFKC')
    .replaceAll('İ', 'i')
    .toLowerCase()
    .replace(/\p{Default_Ignorable_Code_Point}|\u0640/gu, '');
}

/** Letters that Unicode does not take apart, and what people type for them. */
const PLAIN_LETTERS = new Map(
  'ß:ss æ:ae œ:oe ø:o ł:l đ:d ð:d þ:th ħ:h ı:i ς:σ ى:ي ی:ي ک:ك ة:ه'
    .split(' ')
    .map((pair) => [pair.charAt(0), pair.slice(2)]),
);

/** Accents, and the optional vowels of Hebrew and Arabic. The breve of й makes another letter. */
const ACCENTS = /(?!(?<=и)\u0306)[\u0300-\u036f]|[\u0591-\u05c7]|[\u064b-\u065f]|\u0670/g;

/** Takes a word in lower case. The vowel signs of Indian scripts and kana's voicing stay. */
export function withoutAccents(word: string): string {
  if (isAscii(word)) return word;
  const bare = word.normalize('NFD').replace(ACCENTS, '').normalize('NFC');
  return bare.replace(/[^ -~]/g, (letter) => PLAIN_LETTERS.get(letter) ?? letter);
}
