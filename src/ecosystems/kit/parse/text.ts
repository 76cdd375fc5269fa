import { HttpError } from '../../../base/errors.ts';
import { formatBytes } from '../../../base/format.ts';
import { SOURCE_RECORD_MAX_BYTES } from '../../limits.ts';
import type { Chunks } from './decompress.ts';

export function checkRecordSize(bytes: number): void {
  if (bytes <= SOURCE_RECORD_MAX_BYTES) return;
  const limit = formatBytes(SOURCE_RECORD_MAX_BYTES);
  throw new HttpError(502, `a record in the index is larger than ${limit}`);
}

/**
 * The same bytes as text, cut only just before `boundary`, so that no line or tag is split. The
 * text is Latin-1, which gives every byte back unchanged whatever the real encoding.
 */
export async function* cutBefore(boundary: string, chunks: Chunks): AsyncGenerator<string> {
  let rest = '';
  for await (const chunk of chunks) {
    const text = rest + chunk.toString('latin1');
    const cut = Math.max(0, text.lastIndexOf(boundary));
    rest = text.slice(cut);
    checkRecordSize(rest.length);
    if (cut > 0) yield text.slice(0, cut);
  }
  yield rest;
}

/** For a name taken from the text of `cutBefore`. */
export function asUtf8(latin1: string): string {
  return /[\x80-\xff]/.test(latin1) ? Buffer.from(latin1, 'latin1').toString() : latin1;
}

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** The value of an HTML or XML attribute in a start tag. */
export function attributeOf(tag: string, name: string): string | undefined {
  const found = findAttribute(tag, name);
  return (
    found && asUtf8(found.value).replace(/&(#x[0-9a-f]{1,4}|#\d{1,5}|[a-z]+);/gi, decodeEntity)
  );
}

/** Where an attribute is in a start tag, with its value as written. */
export function findAttribute(
  tag: string,
  name: string,
): { start: number; end: number; value: string } | undefined {
  for (const match of tag.matchAll(/([^\s=<>"']+)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]*)))?/g)) {
    if (match[1]?.toLowerCase() !== name) continue;
    const value = match[2] ?? match[3] ?? match[4] ?? '';
    return { start: match.index, end: match.index + match[0].length, value };
  }
  return undefined;
}

function decodeEntity(entity: string, name: string): string {
  if (!name.startsWith('#')) return Object.hasOwn(ENTITIES, name) ? `${ENTITIES[name]}` : entity;
  return String.fromCodePoint(Number(name.slice(1).replace(/^x/i, '0x')));
}
