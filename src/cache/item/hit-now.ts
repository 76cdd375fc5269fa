// The hot path: a fresh, small item that this agent holds, answered with no promise.
import type { CacheRequest, Outcome, Resource } from '../../http/index.ts';
import type { Origin } from '../../origin/index.ts';
import { ageSecondsOf, RAM_ITEM_MAX_BYTES, type RamPart, type Store } from '../../store/index.ts';
import { isOpenToClients, judge } from '../judge.ts';
import type { Keys } from '../keys.ts';
import { RAM_COUNT_EVERY_MS } from '../limits.ts';
import type { Traffic } from '../traffic.ts';
import type { Usage } from '../usage.ts';
import { wholeResource } from './whole-resource.ts';

const OUTCOMES: Record<RamPart['tier'], Outcome> = { ram: { tier: 'ram' }, disk: { tier: 'disk' } };

interface HitParts {
  keys: Keys;
  store: Store;
  origin: Origin;
  usage: Usage;
  traffic: Traffic;
}

export function hitNow(parts: HitParts, request: CacheRequest): Resource | undefined {
  const { keys, store, origin, usage, traffic } = parts;
  let id = keys.entry(request);
  let entry = store.openNow(id);
  if (!entry) return undefined;
  const now = store.clock.now();
  let verdict = judge(request, entry.head, now, entry.bytes);
  if (verdict === 'other-variant') {
    id = keys.entry(request, entry.head);
    entry.release?.();
    entry = store.openNow(id);
    if (!entry) return undefined;
    verdict = judge(request, entry.head, now, entry.bytes);
  }
  const { head } = entry;
  const { digest } = request.policy;
  const isUsable =
    verdict === 'fresh' &&
    !head.private &&
    isOpenToClients(origin, head) &&
    (!digest || digest === head.digest);
  if (!isUsable || head.split) entry.release?.();
  if (!isUsable || (head.length ?? 0) > RAM_ITEM_MAX_BYTES) return undefined;
  const bodyId = head.split ? keys.segment(head, 0) : id;
  const part = head.split ? store.openNow(bodyId) : entry;
  if (!part) return undefined;
  const { bytes, tier } = part;

  // An item asked for more often than this tops any ranking, so the rest count only as load.
  if (now - (entry.countedAt ?? 0) < RAM_COUNT_EVERY_MS) {
    usage.replication.served(bodyId, bytes.length);
  } else {
    entry.countedAt = now;
    if (head.split) usage.countHit(id, 0);
    usage.countHit(bodyId, bytes.length);
  }
  return wholeResource(traffic, request, head, part, OUTCOMES[tier], ageSecondsOf(head, now));
}

/** Such a request may well be answered with a 304. */
export function isConditional({ headers }: CacheRequest): boolean {
  return headers['if-none-match'] !== undefined || headers['if-modified-since'] !== undefined;
}
