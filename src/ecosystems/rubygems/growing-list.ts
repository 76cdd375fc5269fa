// `versions` has tens of megabytes, and grows every minute. Bundler asks only for its new end.
import { within } from '../../base/async/deadline.ts';
import { type CacheRequest, isHead, type Resource, saysHtml } from '../../http/index.ts';
import { askPastCache, asStandIn, getHeld, withBytes } from '../kit/responses.ts';
import { type SourceTools, without } from '../kit/source.ts';
import {
  SOURCE_INDEX_WAIT_MS,
  SOURCE_TAIL_HELD_SECONDS,
  SOURCE_TAIL_MIN_BYTES,
} from '../limits.ts';

/**
 * Answers a range or a HEAD with the origin's own answer, which spares fetching the whole list again.
 * Undefined if the cache is to answer: it needs a copy for outages, and one that is not too old.
 */
export async function getListEnd(
  { cache, origin }: SourceTools,
  request: CacheRequest,
): Promise<Resource | undefined> {
  if (request.firstByte === undefined) return undefined;
  const held = await getHeld(cache, { ...request, firstByte: 0 });
  held?.close();
  if (!held || (held.length ?? Infinity) < SOURCE_TAIL_MIN_BYTES) return undefined;
  if ((held.ageSeconds ?? 0) > SOURCE_TAIL_HELD_SECONDS && !origin.isDown(request.url))
    return undefined;
  const method = isHead(request) ? 'HEAD' : 'GET';
  const headers = without(request.headers, ['accept-encoding']);
  const asking = askPastCache(origin, { ...request, headers }, method);
  const answer = await within(SOURCE_INDEX_WAIT_MS, asking).catch(() => undefined);
  const expected = method === 'HEAD' ? [200] : [206, 304];
  if (answer && expected.includes(answer.status) && !saysHtml(answer.headers)) return answer;
  asking.then((unused) => unused.close()).catch(() => undefined);
  // The client's own list may be newer than the one that is held.
  const isOutage = !answer || answer.status === 429 || answer.status >= 500;
  const isAhead = !held.headers['content-encoding'] && request.firstByte >= (held.length ?? 0);
  if (!isOutage || !isAhead || !request.headers['if-none-match']) return undefined;
  return asStandIn(withBytes({ status: 304, headers: {}, outcome: held.outcome }, Buffer.alloc(0)));
}
