import { countGarbage } from '../../base/bytes/garbage.ts';
import { overBytes, overStream, type Part, RAM_ITEM_MAX_BYTES } from '../../store/index.ts';
import { GATHER_MS } from '../limits.ts';

/**
 * Takes a small part into memory if all of it comes at once, as most do: it is then stored in one
 * write and sent in another. A part that is slow or fails comes back as a stream, with nothing lost.
 */
export function gathered(part: Part): Part | Promise<Part> {
  const { length = Infinity } = part;
  if (part.bytes || length > RAM_ITEM_MAX_BYTES) return part;
  const body = part.read(0);
  const bytes = Buffer.allocUnsafeSlow(length);
  countGarbage(length);
  return new Promise((resolve) => {
    let filled = 0;
    let isStreamed = false;
    let reading = body.read();
    const stream = (): void => {
      if (isStreamed) return;
      isStreamed = true;
      clearTimeout(timer);
      const unread = filled > 0 ? [Promise.resolve(bytes.subarray(0, filled)), reading] : [reading];
      const rest = { read: () => unread.shift() ?? body.read(), close: () => body.close() };
      resolve({ ...part, ...overStream(rest) });
    };
    const take = (chunk: Buffer | undefined): void => {
      if (isStreamed) return;
      if (chunk && filled + chunk.length <= length) {
        filled += chunk.copy(bytes, filled);
        reading = body.read();
        reading.then(take, stream);
      } else if (!chunk && filled === length) {
        clearTimeout(timer);
        body.close();
        resolve({ ...part, ...overBytes(bytes) });
      } else stream();
    };
    const timer = setTimeout(stream, GATHER_MS);
    reading.then(take, stream);
  });
}
