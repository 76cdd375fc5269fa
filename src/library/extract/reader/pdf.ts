import { getDocumentProxy } from 'unpdf';
import { TEXT_MAX_CHARS } from '../limits.ts';
import { Unreadable } from '../unreadable.ts';
import { type Reading, tidy, unwrap } from './reading.ts';

const HYPHENATION = /(?<=\p{L}{2})[-\u00ad\u2010]\n(?=\p{Ll}{2})/gu;
const DOT_LEADER = /(?: ?\.){5,}/g;
const COMBINING_ACCENTS: Record<string, string> = {
  '`': '\u0300',
  '´': '\u0301',
  ˆ: '\u0302',
  '˜': '\u0303',
  '¨': '\u0308',
  '¸': '\u0327',
};

interface TextRun {
  str: string;
  height: number;
  hasEOL: boolean;
}

export async function readPdf(bytes: Buffer, onPage: () => void): Promise<Reading> {
  // PDF.js refuses a Buffer.
  const data = new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
  const pdf = await getDocumentProxy(data, { verbosity: 0 }).catch((error: Error) => {
    throw error.name === 'PasswordException' ? new Unreadable('it needs a password') : error;
  });
  try {
    const pageStarts: number[] = [];
    let text = '';
    let heading: string | undefined;
    for (let number = 1; number <= pdf.numPages && text.length <= TEXT_MAX_CHARS; number++) {
      // One damaged page does not spoil the others.
      const runs = await runsOn(pdf, number).catch(() => []);
      if (number === 1) heading = largestPrint(runs);
      pageStarts.push(text.length);
      text += `${textOf(runs)}\n`;
      onPage();
    }
    if (text.trim() === '') throw new Unreadable('it has no text; it may be a scan');
    const metadata = await pdf.getMetadata().catch(() => undefined);
    const { Title, Language }: Record<string, unknown> = { ...metadata?.info };
    const titles = [Title, metadata?.metadata?.get('dc:title'), heading].map(ifString);
    return { titles, language: ifString(Language), text, pageStarts };
  } finally {
    await pdf.loadingTask.destroy();
  }
}

const ifString = (value: unknown): string | undefined =>
  typeof value === 'string' ? value : undefined;

async function runsOn(
  pdf: Awaited<ReturnType<typeof getDocumentProxy>>,
  number: number,
): Promise<TextRun[]> {
  const page = await pdf.getPage(number);
  const { items } = await page.getTextContent();
  page.cleanup();
  return items.filter((item) => 'str' in item);
}

function textOf(runs: TextRun[]): string {
  const lines = runs.map(({ str, hasEOL }) => (hasEOL ? `${str}\n` : str)).join('');
  const joined = unwrap(lines.replace(HYPHENATION, ''));
  return tidy(withAccentsInPlace(joined).replace(DOT_LEADER, ' … '));
}

/** TeX's older fonts print an accent, and then the letter under it: "´el`eve". */
function withAccentsInPlace(text: string): string {
  if (!/[´¨ˆ˜][aeiıou]/.test(text)) return text;
  return text.replace(/[´`¨ˆ][aeiıou]|˜[ano]|¸c/gi, ([accent = '', letter = '']) =>
    `${letter.replace('ı', 'i')}${COMBINING_ACCENTS[accent]}`.normalize('NFC'),
  );
}

/** The first stretch in the page's largest print, if that stands out from the rest. */
function largestPrint(runs: TextRun[]): string | undefined {
  const heights = runs.filter(({ str }) => /\p{L}{2}/u.test(str)).map(({ height }) => height);
  const largest = heights.reduce((a, b) => Math.max(a, b), 0);
  const isLarge = ({ height }: TextRun): boolean => Math.abs(height - largest) < 0.5;
  if (!heights.some((height) => height * 1.15 < largest)) return undefined;
  const from = runs.slice(runs.findIndex(isLarge));
  const end = from.findIndex((run) => run.str.trim() !== '' && !isLarge(run));
  return textOf(end < 0 ? from : from.slice(0, end));
}
