import type { Body } from '../../base/bytes/body.ts';
import { HttpError } from '../../base/errors.ts';
import { GATEWAY_HELD_TAIL_BYTES } from '../limits.ts';
import type { HttpResponse } from '../wire/response.ts';

/**
 * Sends a body and closes it. The head waits for the first bytes, so an early failure can still
 * become an error response. The last bytes wait for the body's end, so a late failure, such as a
 * wrong digest, leaves the response visibly short.
 */
export async function sendBody(
  response: HttpResponse,
  body: Body,
  length: number | undefined,
): Promise<void> {
  response.onClose(() => body.close());
  try {
    let left = length ?? Number.POSITIVE_INFINITY;
    let tail: Buffer | undefined;
    while (!response.isLost) {
      let chunk = await body.read();
      if (!chunk) break;
      if (chunk.length === 0) continue;
      left -= chunk.length;
      if (left < 0) throw new HttpError(502, `the body is longer than its ${length} bytes`);
      if (left === 0) {
        tail = Buffer.from(chunk.subarray(-GATEWAY_HELD_TAIL_BYTES));
        chunk = chunk.subarray(0, chunk.length - tail.length);
        if (chunk.length === 0) continue;
      }
      await response.write(chunk);
    }
    if (response.isLost) return;
    if (length !== undefined && left > 0) {
      throw new HttpError(502, `the body ended ${left} bytes short of its ${length}`);
    }
    response.end(tail);
  } finally {
    body.close();
  }
}
