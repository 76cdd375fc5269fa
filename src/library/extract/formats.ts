import { posix } from 'node:path';

const EXTENSIONS = {
  html: 'html htm xhtml xht shtml',
  pdf: 'pdf',
  epub: 'epub',
  markdown: 'md markdown mdown mkd',
  text: 'txt text rst adoc asciidoc org tex csv tsv srt vtt',
  office: 'docx docm dotx pptx pptm ppsx xlsx xlsm odt ott odp ods odg doc ppt pps xls rtf',
};

export type Format = keyof typeof EXTENSIONS;

const BY_EXTENSION = new Map(
  Object.entries(EXTENSIONS).flatMap(([format, list]) =>
    list.split(' ').map((extension) => [`.${extension}`, format as Format]),
  ),
);

const BY_MEDIA_TYPE = new Map<string, Format>([
  ['text/html', 'html'],
  ['application/xhtml+xml', 'html'],
  ['application/pdf', 'pdf'],
  ['application/epub+zip', 'epub'],
  ['text/markdown', 'markdown'],
  ['text/plain', 'text'],
]);

const PLAIN_NAMES = /^(readme|licen[cs]e|copying|changelog|news|faq)$/i;

export function formatOf(path: string, mediaType = ''): Format | undefined {
  const declared = BY_MEDIA_TYPE.get(mediaType.split(';')[0]?.trim().toLowerCase() ?? '');
  // Markdown is served as plain text.
  if (declared && declared !== 'text') return declared;
  if (PLAIN_NAMES.test(posix.basename(path))) return 'text';
  return BY_EXTENSION.get(posix.extname(path).toLowerCase()) ?? declared;
}

/** Whether a file is a document at all. Pictures, films and programs are not. */
export const isReadable = (path: string, mediaType?: string): boolean =>
  formatOf(path, mediaType) !== undefined;

export const titleFromName = (path: string): string =>
  posix
    .basename(path)
    .replace(/(?<=.)\.[a-z]\w{1,7}$/i, '')
    .replaceAll('_', ' ');
