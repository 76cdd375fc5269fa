import { pipeline, Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createGunzip } from 'node:zlib';
import { type Body, copiesOf } from '../../../base/bytes/body.ts';
import { HttpError } from '../../../base/errors.ts';
import { formatBytes } from '../../../base/format.ts';
import { SOURCE_INDEX_MAX_BYTES, SOURCE_SLICE_BYTES } from '../../limits.ts';
import { ByteReader } from './byte-reader.ts';
import { unzstd } from './zstd.ts';

export type Chunks = AsyncIterable<Buffer>;

const FORMATS: [magic: string, decode: (chunks: Chunks) => Chunks][] = [
  ['1f8b', gunzip],
  ['fd377a585a00', unxz],
  ['28b52ffd', unzstd],
];

/**
 * The content of an index in slices that the reader may keep, with a turn of the event loop after
 * each. gzip, xz and zstd are told by their first bytes, as names and headers often mislead.
 */
export async function* readIndex(
  body: Body,
  maxBytes = SOURCE_INDEX_MAX_BYTES,
): AsyncGenerator<Buffer> {
  try {
    const reader = new ByteReader(copiesOf(body, SOURCE_SLICE_BYTES));
    const start = (await reader.peek(6)).toString('hex');
    const decode = FORMATS.find(([magic]) => start.startsWith(magic))?.[1];
    let total = 0;
    for await (const chunk of decode ? decode(reader.rest()) : reader.rest()) {
      total += chunk.length;
      if (total > maxBytes) {
        throw new HttpError(502, `the index is larger than ${formatBytes(maxBytes)}`);
      }
      for (const slice of slicesOf(chunk)) {
        yield slice;
        await nextTurn();
      }
    }
  } finally {
    body.close();
  }
}

function* slicesOf(chunk: Buffer): Generator<Buffer> {
  for (let start = 0; start < chunk.length; start += SOURCE_SLICE_BYTES) {
    yield chunk.subarray(start, start + SOURCE_SLICE_BYTES);
  }
}

function gunzip(chunks: Chunks): Chunks {
  const input = Readable.from(chunks, { highWaterMark: 1 });
  // A failure reaches whoever iterates over the result.
  return pipeline(input, createGunzip({ chunkSize: SOURCE_SLICE_BYTES }), () => undefined);
}

async function* unxz(chunks: Chunks): AsyncGenerator<Buffer> {
  const { default: xz } = await import('xz-decompress');
  const input = chunks[Symbol.asyncIterator]();
  const compressed = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const next = await input.next();
      if (next.done) controller.close();
      else controller.enqueue(next.value);
    },
  });
  const output = new xz.XzReadableStream(compressed).getReader();
  try {
    for (let next = await output.read(); !next.done; next = await output.read()) {
      yield Buffer.from(next.value.buffer, next.value.byteOffset, next.value.length);
    }
  } finally {
    // The library decodes one stream at a time, so an abandoned one would block the rest.
    await output.cancel().catch(() => undefined);
  }
}
