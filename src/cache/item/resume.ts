import { createHash } from 'node:crypto';
import type { Body } from '../../base/bytes/body.ts';
import { HttpError } from '../../base/errors.ts';
import type { Origin } from '../../origin/index.ts';
import { slice } from '../../store/index.ts';
import { askOriginAgain, isRangeable, isSameGeneration, spanOf } from '../fill/origin-response.ts';
import type { Item } from './item.ts';

/** The bytes that the client already has, from `start` on. */
interface Sent {
  start: number;
  hash: Buffer;
}

/** The rest of a response straight from the origin, provided that it is still the same version. */
export async function resumeAtOrigin(
  origin: Origin,
  item: Item,
  position: number,
  end: number,
  sent: Sent | undefined,
): Promise<Body> {
  const { head, wanted } = item;
  const isRest = position > 0 || end < (head.length ?? 0);
  const rest = isRest && isRangeable(head, wanted.request) ? { start: position, end } : undefined;
  const response = await askOriginAgain(origin, wanted, head, rest);
  const span = spanOf(response);
  const isSame = isSameGeneration(head, response) && (span?.start ?? 0) <= position;
  const { host } = new URL(head.url);
  const changed = new HttpError(502, `the file changed at ${host} while it was being sent`);
  // Without ranges, only a new fetch from the start can make the item whole again.
  if (response.status < 500 && !(isSame && span)) await item.forget(false);
  if (!isSame) {
    response.body.close();
    throw response.status < 300
      ? changed
      : new HttpError(502, `${host} answered ${response.status}`);
  }
  const from = span?.start ?? 0;
  if (!sent) return slice(response.body, position - from, end - from);
  const fromStart = slice(response.body, sent.start, end);
  return afterSameBytes(fromStart, position - sent.start, sent.hash, changed);
}

/** Skips `count` bytes, which must have this SHA-256. */
function afterSameBytes(body: Body, count: number, expected: Buffer, otherwise: Error): Body {
  const hash = createHash('sha256');
  let left = count;
  return {
    async read() {
      while (left > 0) {
        const chunk = await body.read();
        if (!chunk) throw otherwise;
        const skipped = chunk.subarray(0, left);
        hash.update(skipped);
        left -= skipped.length;
        if (left === 0 && !hash.digest().equals(expected)) throw otherwise;
        if (skipped.length < chunk.length) return chunk.subarray(skipped.length);
      }
      return body.read();
    },
    close: () => body.close(),
  };
}
