import { type Body, chunksOf } from './body.ts';

/**
 * Megabytes that are needed for a moment. A resizable buffer comes straight from the kernel. After
 * freeing an ordinary one, glibc would keep up to twice its size for each thread, for good.
 */
export function largeBuffer(bytes: number): Uint8Array {
  return new Uint8Array(new ArrayBuffer(bytes, { maxByteLength: bytes }), 0, bytes);
}

/** Like a `largeBuffer`, for a whole body of unknown length. It takes only what the body needs. */
export async function collectLarge(body: Body, maxBytes: number): Promise<Uint8Array> {
  const memory = new ArrayBuffer(0, { maxByteLength: maxBytes });
  const bytes = new Uint8Array(memory);
  for await (const chunk of chunksOf(body)) {
    const at = bytes.length;
    if (at + chunk.length > maxBytes) throw new Error(`the body is larger than ${maxBytes} bytes`);
    memory.resize(at + chunk.length);
    bytes.set(chunk, at);
  }
  return bytes;
}

/** Gives the memory back at once. V8 first writes zeros over all of it, used or not. */
export function freeLargeBuffer({ buffer }: Uint8Array): void {
  if (buffer instanceof ArrayBuffer && buffer.resizable) buffer.resize(0);
}
