/**
 * Megabytes that are needed for a moment. A resizable buffer comes straight from the kernel. After
 * freeing an ordinary one, glibc would keep up to twice its size for each thread, for good.
 */
export function largeBuffer(bytes: number): Uint8Array {
  return new Uint8Array(new ArrayBuffer(bytes, { maxByteLength: bytes }), 0, bytes);
}

/** Gives a `largeBuffer`'s memory back at once. */
export function freeLargeBuffer({ buffer }: Uint8Array): void {
  if (buffer instanceof ArrayBuffer && buffer.resizable) buffer.resize(0);
}
