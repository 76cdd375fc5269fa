// Microsoft's Office Open XML, and OpenDocument. Both are zip files of XML.
import { Unreadable } from '../unreadable.ts';
import { type Reading, tidy } from './reading.ts';
import { type Attributes, dublinCore, walkXml } from './xml.ts';
import { Zip } from './zip.ts';

/** Where a format keeps its words. A word may be split over several elements. */
interface Vocabulary {
  parts: RegExp[];
  properties: string;
  holdsText: string[];
  endsLine: string[];
  isSpace: string[];
  /** Deleted text, second copies for old programs, phonetic guides and the like. */
  leftOut: string[];
  /** Whether an element makes a title of the line that it is in, or of the next. */
  marksTitle(name: string, attributes: Attributes): boolean;
}

const OFFICE_OPEN_XML: Vocabulary = {
  parts: [
    /^word\/document\d*\.xml$/,
    /^word\/(foot|end)notes\.xml$/,
    /^ppt\/slides\/[^/]+\.xml$/,
    /^ppt\/(notesSlides\/[^/]+|diagrams\/data\d*)\.xml$/,
    /^xl\/sharedStrings\.xml$/,
    /^xl\/worksheets\/[^/]+\.xml$/,
  ],
  properties: 'docProps/core.xml',
  holdsText: ['t'],
  endsLine: ['p', 'si', 'is'],
  isSpace: ['tab', 'br', 'cr', 'noBreakHyphen'],
  leftOut: ['Fallback', 'rPh', 'rt', 'moveFrom', 'fld'],
  marksTitle: (name, { val = '', type = '' }) =>
    (name === 'pStyle' && /^(Title|Heading1)$/i.test(val)) ||
    (name === 'ph' && /^(title|ctrTitle)$/.test(type)),
};

const OPEN_DOCUMENT: Vocabulary = {
  parts: [/^content\.xml$/],
  properties: 'meta.xml',
  holdsText: ['p', 'h'],
  endsLine: ['p', 'h'],
  isSpace: ['s', 'tab', 'line-break', 'note-body'],
  leftOut: ['tracked-changes', 'annotation', 'note-citation', 'binary-data', 'ruby-text'],
  marksTitle: (name, attributes) =>
    name === 'h' || attributes['style-name'] === 'Title' || attributes.class === 'title',
};

/** Holds the formats of before 2007, and any later file that has a password. */
const COMPOUND_FILE = Buffer.from('d0cf11e0', 'hex');

export function readOffice(bytes: Buffer): Reading {
  const isCompound = bytes.subarray(0, 4).equals(COMPOUND_FILE);
  if (isCompound && bytes.includes('EncryptedPackage', 0, 'utf16le')) {
    throw new Unreadable('it needs a password');
  }
  if (isCompound || bytes.toString('latin1', 0, 5) === '{\\rtf') {
    throw new Unreadable('its format is an old one; save it as .docx, .pptx, .xlsx or PDF');
  }
  const zip = new Zip(bytes);
  if (zip.read('META-INF/manifest.xml').includes('encryption-data')) {
    throw new Unreadable('it needs a password');
  }
  const vocabulary = zip.names(/^content\.xml$/).length > 0 ? OPEN_DOCUMENT : OFFICE_OPEN_XML;
  const names = vocabulary.parts.flatMap((pattern) => zip.names(pattern));
  if (names.length === 0) throw new Unreadable('it is damaged (its text is missing)');
  const parts = names.map((name) => readPart(zip.read(name), vocabulary));
  const { title, language } = dublinCore(zip.read(vocabulary.properties));
  return {
    titles: [title, parts[0]?.heading],
    language,
    text: tidy(parts.map(({ text }) => text).join('\n')),
  };
}

function readPart(xml: string, vocabulary: Vocabulary): { text: string; heading?: string } {
  const { holdsText, endsLine, isSpace, leftOut, marksTitle } = vocabulary;
  const lines: string[] = [];
  let line = '';
  let heading: string | undefined;
  let isTitleDue = false;
  let textDepth = 0;
  let leftOutDepth = 0;
  walkXml(xml, {
    open(name, attributes) {
      if (leftOut.includes(name)) leftOutDepth++;
      if (holdsText.includes(name)) textDepth++;
      if (isSpace.includes(name) || endsLine.includes(name)) line += leftOutDepth > 0 ? '' : ' ';
      isTitleDue ||= marksTitle(name, attributes);
    },
    text(text) {
      if (textDepth > 0 && leftOutDepth === 0) line += text;
    },
    close(name) {
      if (holdsText.includes(name)) textDepth--;
      if (leftOut.includes(name)) leftOutDepth--;
      if (!endsLine.includes(name) || leftOutDepth > 0) return;
      if (isTitleDue) heading ||= line.trim();
      lines.push(line);
      [line, isTitleDue] = ['', false];
    },
  });
  return { text: lines.join('\n'), heading };
}
