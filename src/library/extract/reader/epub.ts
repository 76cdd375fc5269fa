import { posix } from 'node:path';
import { unescape as percentDecode } from 'node:querystring';
import { TEXT_MAX_CHARS } from '../limits.ts';
import { Unreadable } from '../unreadable.ts';
import { readHtml } from './html.ts';
import type { Reading } from './reading.ts';
import { dublinCore, elementsNamed } from './xml.ts';
import { Zip } from './zip.ts';

export function readEpub(bytes: Buffer): Reading {
  const zip = new Zip(bytes);
  const [root] = elementsNamed(zip.read('META-INF/container.xml'), 'rootfile');
  const packagePath = root?.['full-path'] ?? zip.names(/\.opf$/)[0] ?? '';
  const description = zip.read(packagePath);
  const chapters = chaptersOf(description, posix.dirname(packagePath));
  if (chapters.length === 0) throw new Unreadable('it is damaged (it lists no chapters)');
  // Books that are free to read list their fonts here.
  const encrypted = elementsNamed(zip.read('META-INF/encryption.xml'), 'CipherReference');
  if (encrypted.some(({ URI = '' }) => chapters.includes(percentDecode(URI)))) {
    throw new Unreadable('it is encrypted');
  }
  const { title, language } = dublinCore(description);
  const titles = [title];
  let text = '';
  for (const path of chapters) {
    if (text.length > TEXT_MAX_CHARS) break;
    const chapter = readHtml(zip.read(path));
    titles.push(...chapter.titles);
    if (chapter.text) text += `${chapter.text}\n`;
  }
  return { titles, language, text: text.trimEnd() };
}

/** In reading order, without the table of contents. */
function chaptersOf(description: string, folder: string): string[] {
  const items = new Map(elementsNamed(description, 'item').map((item) => [item.id, item]));
  return elementsNamed(description, 'itemref').flatMap(({ idref }) => {
    const { href, properties = '', 'media-type': type = 'html' } = items.get(idref) ?? {};
    const isChapter = href && /html|xml/.test(type) && !properties.split(' ').includes('nav');
    return isChapter ? posix.join(folder, percentDecode(href)) : [];
  });
}
