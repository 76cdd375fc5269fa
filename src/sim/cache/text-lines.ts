import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { TRACE_MAX_LINE_CHARACTERS } from '../limits.ts';

/** The lines of a text file, gzipped or not, in UTF-8 or UTF-16, with any line ending. */
export async function* readLines(path: string): AsyncGenerator<string[]> {
  let decoder: TextDecoder | undefined;
  let rest = '';
  for await (const chunk of await unzipped(createReadStream(path))) {
    decoder ??= new TextDecoder(encodingOf(chunk));
    const text = rest + decoder.decode(chunk, { stream: true });
    // A final CR may be half of a CRLF.
    const lines = text.split(/\r\n|\n|\r(?!$)/);
    rest = lines.pop() ?? '';
    if (rest.length > TRACE_MAX_LINE_CHARACTERS) {
      throw new Error(`a line is longer than ${TRACE_MAX_LINE_CHARACTERS} characters`);
    }
    yield lines;
  }
  yield [rest + (decoder?.decode() ?? '')];
}

/** Reads the file only once, so that it may be a pipe. */
async function unzipped(file: Readable): Promise<AsyncIterable<Buffer>> {
  const chunks: AsyncIterableIterator<Buffer> = file[Symbol.asyncIterator]();
  const first = await chunks.next();
  async function* whole(): AsyncGenerator<Buffer> {
    try {
      if (!first.done) yield first.value;
      yield* chunks;
    } finally {
      file.destroy();
    }
  }
  if (first.done || first.value[0] !== 0x1f || first.value[1] !== 0x8b) return whole();
  // An error reaches the reader through the last stream.
  return pipeline(Readable.from(whole()), createGunzip(), () => undefined);
}

/** By the byte-order mark, or else by the zero byte that UTF-16 puts beside an ASCII letter. */
function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8';
}
