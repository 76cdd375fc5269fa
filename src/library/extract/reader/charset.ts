import { isAscii, isUtf8 } from 'node:buffer';
import { Unreadable } from '../unreadable.ts';

const DECLARATION =
  /<meta[^>]+?charset\s*=\s*["']?\s*([\w:-]+)|<\?xml[^>]+?encoding\s*=\s*["']([\w:-]+)/i;
const HEAD_BYTES = 4096;

export function decode(bytes: Buffer, { isMarkup = false } = {}): string {
  const charset = charsetOf(bytes, isMarkup);
  if (!charset.startsWith('utf-16') && bytes.subarray(0, HEAD_BYTES).includes(0)) {
    throw new Unreadable('it is not text');
  }
  return new TextDecoder(charset).decode(bytes);
}

function charsetOf(bytes: Buffer, isMarkup: boolean): string {
  const head = bytes.toString('latin1', 0, HEAD_BYTES);
  if (head.startsWith('\xff\xfe')) return 'utf-16le';
  if (head.startsWith('\xfe\xff')) return 'utf-16be';
  // Other charsets are next to never valid UTF-8, and converted pages often keep their old label.
  if (isUtf8(bytes) && !isAscii(bytes)) return 'utf-8';
  const [, inHtml, label = inHtml] = (isMarkup && DECLARATION.exec(head)) || [];
  return (label && knownCharset(label)) || (isMostlyUtf8(bytes) ? 'utf-8' : 'windows-1252');
}

function knownCharset(label: string): string | undefined {
  try {
    const { encoding } = new TextDecoder(label);
    // The label could not have been read if it were true.
    return encoding.startsWith('utf-16') ? undefined : encoding;
  } catch {
    return undefined;
  }
}

function isMostlyUtf8(bytes: Buffer): boolean {
  const beyondAscii = bytes.toString('utf8', 0, 64 * HEAD_BYTES).replace(/[^\u0080-\uffff]+/g, '');
  return beyondAscii.replaceAll('\ufffd', '').length > beyondAscii.length * 0.8;
}
