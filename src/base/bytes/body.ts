import type { Readable, Writable } from 'node:stream';

/**
 * A stream of bytes with one reader. A chunk is valid only until the next `read` or `close`, so
 * sources can reuse buffers: copy what you keep. Whoever holds a body must close it.
 */
export interface Body {
  /** The next chunk, or undefined at the end. Rejects if the body is cut short. */
  read(): Promise<Buffer | undefined>;
  /** Safe to call twice, and while a read is pending. */
  close(): void;
}

export function bodyOf(bytes: Buffer): Body {
  let rest = bytes.length > 0 ? bytes : undefined;
  return {
    async read() {
      const chunk = rest;
      rest = undefined;
      return chunk;
    },
    close() {
      rest = undefined;
    },
  };
}

/** Wraps a generator. `release` runs on close even if the generator never started. */
export function bodyFrom(chunks: AsyncIterator<Buffer>, release?: () => void): Body {
  let closed = false;
  return {
    async read() {
      const next = await chunks.next();
      return next.done ? undefined : next.value;
    },
    close() {
      if (closed) return;
      closed = true;
      release?.();
      chunks.return?.().catch(() => undefined);
    },
  };
}

export function bodyOfStream(stream: Readable): Body {
  // The iterator reports the error; without a listener an early one would be uncaught.
  stream.on('error', () => undefined);
  return bodyFrom(stream[Symbol.asyncIterator](), () => stream.destroy());
}

/** For `for await`. Closes the body when the loop ends, however it ends. */
export async function* chunksOf(body: Body): AsyncGenerator<Buffer> {
  try {
    for (let chunk = await body.read(); chunk; chunk = await body.read()) yield chunk;
  } finally {
    body.close();
  }
}

/** For a reader that reads ahead, as a stream or a decoder does. */
export async function* copiesOf(body: Body, maxBytes = Infinity): AsyncGenerator<Buffer> {
  for await (const chunk of chunksOf(body)) {
    for (let at = 0; at < chunk.length; at += maxBytes)
      yield Buffer.from(chunk.subarray(at, at + maxBytes));
  }
}

export async function collect(body: Body, maxBytes: number): Promise<Buffer> {
  const copies: Buffer[] = [];
  let total = 0;
  for await (const chunk of chunksOf(body)) {
    total += chunk.length;
    if (total > maxBytes) throw new Error(`the body is larger than ${maxBytes} bytes`);
    copies.push(Buffer.from(chunk));
  }
  return Buffer.concat(copies, total);
}

/** Resolves once the chunk has left the process, which is when its buffer may be reused. */
export function writeChunk(sink: Writable, chunk: Buffer): Promise<void> {
  return new Promise((resolve, reject) => {
    // An HTTP response whose socket has gone may never call back.
    const onClose = (): void => reject(new Error('the receiver went away'));
    if (sink.destroyed) return onClose();
    sink.once('close', onClose);
    sink.write(chunk, (error) => {
      sink.off('close', onClose);
      if (error) reject(error);
      else resolve();
    });
  });
}
