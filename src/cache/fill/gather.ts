import { deferred } from '../../base/async/deadline.ts';
import { overBytes, overStream, type Part, RAM_ITEM_MAX_BYTES } from '../../store/index.ts';
import { GATHER_MS } from '../limits.ts';
/**
 * Takes a small part into memory if all of it comes at once, as most do: it is then stored in one
 * write and sent in another. A part that is slow or fails comes back as a stream, with nothing lost.
 */
export async function gathered(part: Part): Promise<Part> {
  const { length = Infinity } = part;
  if (part.bytes || length > RAM_ITEM_MAX_BYTES) return part;
  const body = part.read(0);
  const bytes = Buffer.allocUnsafeSlow(length);
  const late = deferred<'late'>();
  const timer = setTimeout(late.resolve, GATHER_MS, 'late');
  let filled = 0;
  for (;;) {
    const reading = body.read();
    const chunk = await Promise.race([reading, late.promise]).catch(() => 'failed' as const);
    if (chunk instanceof Buffer && filled + chunk.length <= length) {
      filled += chunk.copy(bytes, filled);
      continue;
    }
    clearTimeout(timer);
    if (chunk === undefined && filled === length) {
      body.close();
      return { ...part, ...overBytes(bytes) };
    }
    const unread = filled > 0 ? [Promise.resolve(bytes.subarray(0, filled)), reading] : [reading];
    const rest = { read: () => unread.shift() ?? body.read(), close: () => body.close() };
    return { ...part, ...overStream(rest) };
  }
}
