// The hot path: a fresh item that is whole in RAM, answered with no promise.
import { bodyOf } from '../../base/body.ts';
import type { CacheRequest, Outcome, Resource } from '../../http/index.ts';
import type { Origin } from '../../origin/index.ts';
import { ageSecondsOf, type Store } from '../../store/index.ts';
import { isOpenToClients, judge } from '../judge.ts';
import type { Keys } from '../keys.ts';
import { RAM_COUNT_EVERY_MS } from '../limits.ts';
import { countBytes, counted, type Traffic } from '../traffic.ts';
import type { Usage } from '../usage.ts';

const RAM_HIT: Outcome = { tier: 'ram' };

interface RamParts {
  keys: Keys;
  store: Store;
  origin: Origin;
  usage: Usage;
  traffic: Traffic;
}

export function ramHit(
  { keys, store, origin, usage, traffic }: RamParts,
  request: CacheRequest,
): Resource | undefined {
  let id = keys.entry(request);
  let entry = store.fromRam(id);
  if (!entry) return undefined;
  const now = store.clock.now();
  let verdict = judge(request, entry.head, now, entry.bytes);
  if (verdict === 'other-variant') {
    id = keys.entry(request, entry.head);
    entry = store.fromRam(id);
    if (!entry) return undefined;
    verdict = judge(request, entry.head, now, entry.bytes);
  }
  const { head } = entry;
  if (verdict !== 'fresh' || head.private || !isOpenToClients(origin, head)) return undefined;
  if (request.policy.digest && request.policy.digest !== head.digest) return undefined;
  const bodyId = head.split ? keys.segment(head, 0) : id;
  const bytes = (head.split ? store.fromRam(bodyId) : entry)?.bytes;
  if (!bytes) return undefined;

  // An item asked for more often than this tops any ranking, so the rest count only as load.
  if (now - (entry.countedAt ?? 0) < RAM_COUNT_EVERY_MS) {
    usage.replication.served(bodyId, bytes.length);
  } else {
    entry.countedAt = now;
    if (head.split) usage.countHit(id, 0);
    usage.countHit(bodyId, bytes.length);
  }
  traffic.requests.ram++;
  // Other requests may take less than the whole, so their bytes are counted as they are read.
  const isWhole = request.firstByte === undefined && !isConditional(request);
  if (isWhole) countBytes(traffic, 'ram', bytes.length, request.ecosystem);
  return {
    status: head.status,
    statusText: head.statusText,
    headers: head.headers,
    length: bytes.length,
    ageSeconds: ageSecondsOf(head, now),
    outcome: RAM_HIT,
    bytes: isWhole ? bytes : undefined,
    seekable: true,
    open(start, end) {
      const body = bodyOf(bytes.subarray(start, end));
      return isWhole ? body : counted(body, traffic, 'ram', request.ecosystem);
    },
    close() {},
  };
}

/** Such a request may well be answered with a 304. */
export function isConditional({ headers }: CacheRequest): boolean {
  return headers['if-none-match'] !== undefined || headers['if-modified-since'] !== undefined;
}
