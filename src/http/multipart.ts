import { randomUUID } from 'node:crypto';
import { type Body, bodyFrom, chunksOf } from '../base/bytes/body.ts';
import { fieldOf } from './caching/fields.ts';
import { contentRange, type Span } from './ranges.ts';
import type { Resource } from './types.ts';

/** RFC 9110 §14.6: several spans of a seekable resource of `wholeLength` bytes, as one body. */
export function multipartOf(
  resource: Resource,
  spans: readonly Span[],
  wholeLength: number,
): { type: string; length: number; body: Body } {
  const boundary = randomUUID().replaceAll('-', '');
  const type = fieldOf(resource.headers, 'content-type');
  const opening = `\r\n--${boundary}\r\n${type ? `Content-Type: ${type}\r\n` : ''}`;
  const headOf = (span: Span): string =>
    `${opening}Content-Range: ${contentRange(span, wholeLength)}\r\n\r\n`;
  const closing = `\r\n--${boundary}--\r\n`;
  let current: Body | undefined;

  async function* chunks(): AsyncGenerator<Buffer> {
    for (const span of spans) {
      yield Buffer.from(headOf(span), 'latin1');
      current = resource.open(span.start, span.end);
      yield* chunksOf(current);
    }
    yield Buffer.from(closing);
  }

  return {
    type: `multipart/byteranges; boundary=${boundary}`,
    length: spans.reduce(
      (sum, span) => sum + headOf(span).length + span.end - span.start,
      closing.length,
    ),
    body: bodyFrom(chunks(), () => {
      current?.close();
      resource.close();
    }),
  };
}
