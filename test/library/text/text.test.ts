import { describe, expect, test } from 'vitest';
import {
  analyseQuery,
  editDistance,
  languageOf,
  loadAnalyser,
  openingOf,
  respell,
  snippetMaker,
} from '../../../src/library/text/index.ts';
import { takeCollections } from '../../../src/library/text/query.ts';

async function finds(typed: string, text: string, language: string, others: string[] = []) {
  const terms = (await loadAnalyser(language)).tokens(text).map(({ term }) => term);
  const { words } = await analyseQuery(typed, [...others, language]);
  return words.length > 0 && words.every((word) => word.terms.some((term) => terms.includes(term)));
}

describe('a query', () => {
  test.each([
    ['en', 'RUNNING cafe', 'She runs a Café'],
    ['en', 'naïve', 'naive'],
    ['en', 'first information', 'ﬁrst infor\u00admation'],
    ['en', 'abc', 'ＡＢＣ'],
    ['en', 'newton', 'Newton’s'],
    ['fr', 'cheval eleve', "Les chevaux de l'e\u0301le\u0300ve"],
    ['fr', 'coeur mangees', 'cœur mangées'],
    ['de', 'haus strasse', 'Häuser an der Straße'],
    ['es', 'educacion canción', 'educación y canciones'],
    ['pt', 'informacao', 'informação'],
    ['ru', 'книга елка', 'Книгами, ёлки'],
    ['el', 'ΣΧΟΛΕΙΟ', 'σχολεία'],
    ['tr', 'istanbul kitap', 'İSTANBUL kitapları'],
    ['ar', 'كتاب', 'الْكِتَاب'],
    ['hi', 'किताब', 'किताबें'],
    ['ru', 'servers', 'Настройка server'],
    ['en', '光合作用', '植物的光合作用需要阳光'],
    ['en', '水', '海水很咸'],
    ['en', 'カメラ linux', 'Linuxでｶﾒﾗを使う'],
    ['en', 'โรงเรียน', 'ฉันไปโรงเรียนทุกวัน'],
    ['en', '학교', '학교에서'],
  ])('in %s, %s finds %s', async (language, typed, text) => {
    expect(await finds(typed, text, language)).toBe(true);
    expect(await finds(typed, text, language, ['en', 'it'])).toBe(true);
  });

  test.each([
    ['c++', 'C and C#'],
    ['中国', '国中'],
    ['कम', 'काम'],
  ])('%s does not find %s', async (typed, text) => {
    expect(await finds(typed, text, 'en')).toBe(false);
  });

  const parse = async (typed: string, languages = ['en']) => {
    const { words, phrases, excluded } = await analyseQuery(typed, languages);
    const { names: collections } = takeCollections(typed);
    const spelt = (phrase) => phrase.map(({ text, offset }) => `${offset}${text}`).join(' ');
    return [words.map(({ text }) => text), phrases.map(spelt), excluded.map(spelt), collections];
  };

  test.each([
    ['what is the heat, heats', ['heat'], [], [], []],
    ['to be or not', ['to', 'be', 'or', 'not'], [], [], []],
    ['“law of gases” -ideal', ['law', 'gases'], ['0law 1of 2gases'], ['0ideal'], []],
    ['x-ray -"dark room" -e-mail', ['x', 'ray'], [], ['0dark 1room', '0e 1mail'], []],
    ['git --force - 5" disk', ['git', 'force', '5', 'disk'], [], [], []],
    [
      'in:physics heat IN:"year 9" in: within:x',
      ['heat', 'within', 'x'],
      [],
      [],
      ['physics', 'year 9'],
    ],
    ['"光合作用 b"', ['光合', '合作', '作用', 'b'], ['0光合 1合作 2作用 4b'], [], []],
    ['"" - ?!', [], [], [], []],
  ])('%s is read by its syntax', async (typed, ...parts) => {
    expect(await parse(typed)).toEqual(parts);
  });

  test("keeps a word that is only a minor language's stop word", async () => {
    expect((await parse('the die son', ['en', 'de', 'fr']))[0]).toEqual(['die', 'son']);
  });

  test('is refused when too long', async () => {
    await expect(parse('a'.repeat(2001))).rejects.toThrow('longer than 2000 characters');
    await expect(parse(`"${'b '.repeat(65)}"`)).rejects.toThrow('more than 64 words');
  });
});

test.each([
  ['Les élèves sont dans la cour.', undefined, 'fr'],
  ['Die Kinder spielen in dem Garten.', undefined, 'de'],
  ['Los niños juegan en el parque con la pelota.', undefined, 'es'],
  ['As crianças não estão na escola com os pais.', undefined, 'pt'],
  ['Книги', undefined, 'ru'],
  ['این کتاب را برای مدرسه نوشته است: of the, to the, and in the', undefined, 'fa'],
  ['Це книга, що лежить на столі і від якої є користь', undefined, 'uk'],
  ['de Broglie waves: y = x, y = 2x, y = 3x', undefined, 'en'],
  ['', 'constructor', 'en'],
  ['Häuser', 'DE-at', 'de'],
  ['Maisons', 'fra', 'fr'],
  ['Le chat est dans la maison et les enfants sont au jardin.', 'en-US', 'fr'],
])('"%s", declared as %s, is in %s', (text, declared, language) => {
  expect(languageOf(text, declared)).toBe(language);
});

describe('a snippet', () => {
  const filler = 'Nothing of note is said here. '.repeat(20);
  async function marked(typed: string, text: string, language = 'en') {
    const snippet = await snippetMaker(await analyseQuery(typed, [language]))(text, language);
    return snippet.marks.reduceRight(
      (shown, [start, end]) =>
        `${shown.slice(0, start)}[${shown.slice(start, end)}]${shown.slice(end)}`,
      snippet.text,
    );
  }

  test('shows the sentence with most of the words, in their own forms', async () => {
    const text = `Magnets attract. ${filler}A moving\tMagnet makes currents flow. ${filler}`;
    expect(await marked('magnet current', text)).toMatch(
      /^A moving \[Magnet\] makes \[currents\] flow\. Nothing .* …$/,
    );
  });

  test('prefers a phrase, and marks its stop words only there', async () => {
    const text = `Motion of a law. ${filler}The law of motion is one of three.`;
    expect(await marked('"law of motion"', text)).toBe('The [law] [of] [motion] is one of three.');
  });

  test('finds a rare word after a thousand uses of a common one', async () => {
    expect(await marked('cell golgi', `${'cell '.repeat(1000)}golgi`)).toContain('[cell] [golgi]');
  });

  test('marks accented words, and runs of characters', async () => {
    expect(await marked('eleve', 'Les Élèves', 'fr')).toBe('Les [Élèves]');
    expect(await marked('光合作用', '植物的光合作用需要光')).toBe('植物的[光合作用]需要光');
  });

  test('is the opening when nothing matches', async () => {
    expect(await marked('absent', filler)).toBe(openingOf(filler).text);
    expect(openingOf(filler).text).toMatch(/^Nothing of note .{150,190} …$/);
  });
});

test('a swap is one slip, and a suggestion keeps the syntax', () => {
  expect(editDistance('recieve', 'receive', 2)).toBe(1);
  expect(editDistance('kitten', 'sitting', 2)).toBe(3);
  const spellings = new Map([['enrgy', 'energy']]);
  expect(respell('"Enrgy flow" -enrgy in:enrgy', spellings)).toBe('"energy flow" -enrgy in:enrgy');
});
