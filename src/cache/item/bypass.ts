import { HttpError } from '../../base/errors.ts';
import { type CacheRequest, onlyIfCached, type Resource } from '../../http/index.ts';
import type { Origin } from '../../origin/index.ts';
import { isCheckable, verified } from '../digest.ts';
import { asPublished, inspect } from '../fill/inspect.ts';
import { supplied } from '../fill/origin-response.ts';
import { counted, type Traffic } from '../traffic.ts';

/** Sends the client's request on as it is, for a response that cannot be shared. */
export async function bypass(
  origin: Origin,
  traffic: Traffic,
  request: CacheRequest,
): Promise<Resource> {
  if (onlyIfCached(request)) {
    throw new HttpError(504, 'it is not cached, and only-if-cached was set');
  }
  const { url, policy, supply } = request;
  const answer = supply ? supplied(supply) : await origin.fetch({ ...request, method: 'GET' });
  const { body, ...response } = await inspect(origin, request, await asPublished(request, answer));
  const { status, statusText, headers, length } = response;
  const digest = status === 200 ? policy.digest : undefined;
  const isChecked = digest !== undefined && isCheckable(digest, length);
  traffic.requests.origin++;
  return {
    status,
    statusText,
    headers,
    length,
    outcome: { tier: 'origin', forward: 'uri-miss', forwardStatus: status, detail: 'not-shared' },
    seekable: false,
    open: () =>
      counted(
        isChecked ? verified(body, digest, { url, length }) : body,
        traffic,
        'origin',
        request.ecosystem,
      ),
    close: () => body.close(),
  };
}
