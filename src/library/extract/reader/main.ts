// The program of the reading process. No agent imports anything in this folder.
import { messageOf } from '../../../base/errors.ts';
import { languageOf } from '../../text/language.ts';
import { type Format, titleFromName } from '../formats.ts';
import { TEXT_MAX_CHARS, TITLE_MAX_CHARS } from '../limits.ts';
import type { Answer, Extraction, Order } from '../types.ts';
import { Unreadable, unreadable } from '../unreadable.ts';
import { decode } from './charset.ts';
import { readEpub } from './epub.ts';
import { readHtml } from './html.ts';
import { readOffice } from './office.ts';
import { readPdf } from './pdf.ts';
import { readMarkdown, readText } from './plain.ts';
import type { Reading } from './reading.ts';
import { startWatchdog } from './watchdog.ts';

const answer = (message: Answer): unknown => process.send?.(message);

const READERS: Record<Format, (bytes: Buffer) => Reading | Promise<Reading>> = {
  html: (bytes) => readHtml(decode(bytes, { isMarkup: true })),
  pdf: (bytes) => readPdf(bytes, () => answer('progress')),
  epub: readEpub,
  markdown: (bytes) => readMarkdown(decode(bytes)),
  text: (bytes) => readText(decode(bytes)),
  office: readOffice,
};

/** What programs put in when the author gave no title. */
const NO_TITLE =
  /^(untitled|unknown|no title|document|presentation|slide|powerpoint presentation)( document)?[ -]?\d*$|^microsoft \w+ - |^\S+\.(docx?|pptx?|dvi|pdf|tex|indd|odt|qxd)$/i;

async function extract(path: string, format: Format, bytes: Buffer): Promise<Extraction> {
  try {
    const { titles, language, text, pageStarts } = await READERS[format](bytes);
    const title = titles
      .map((each) => each?.replace(/[\s\p{Cc}]+/gu, ' ').trim() ?? '')
      .find((each) => /[\p{L}\p{N}]/u.test(each) && !NO_TITLE.test(each));
    return {
      title: title?.slice(0, TITLE_MAX_CHARS) ?? titleFromName(path),
      language: languageOf(text || (title ?? ''), language),
      text: text.slice(0, TEXT_MAX_CHARS),
      ...(pageStarts && { pageStarts }),
      ...(text.length > TEXT_MAX_CHARS && { isCut: true }),
    };
  } catch (error) {
    if (error instanceof Unreadable) return unreadable(path, error.message);
    const cause = messageOf(error).replace(/\.?(\n.*)?$/s, '');
    return unreadable(path, `it is damaged (${cause.slice(0, 100)})`);
  }
}

let file = { path: '', format: 'text' as Format, bytes: Buffer.alloc(0), filled: 0 };

process.on('message', async (order: Order) => {
  if (order === 'read') {
    answer(await extract(file.path, file.format, file.bytes.subarray(0, file.filled)));
  } else if (order instanceof Uint8Array) {
    file.filled += Buffer.from(order).copy(file.bytes, file.filled);
  } else {
    file = { ...order, bytes: Buffer.alloc(order.length), filled: 0 };
  }
});
process.on('disconnect', () => process.exit());
// PDF.js leaves some of a damaged file's failures unhandled, besides the one that it reports.
process.on('unhandledRejection', () => undefined);
startWatchdog(Number(process.argv[1]));
answer('progress');
