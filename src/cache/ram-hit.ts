// The hot path: a fresh item that is whole in RAM, answered with no promise.
import { bodyOf } from '../base/body.ts';
import type { CacheRequest, Outcome, Resource } from '../http/index.ts';
import { ageSecondsOf } from '../store/index.ts';
import type { Connected } from './core.ts';
import { isOpenToClients, judge } from './judge.ts';
import { RAM_COUNT_EVERY_MS } from './limits.ts';
import { countHit } from './path.ts';
import { counted } from './traffic.ts';

const RAM_HIT: Outcome = { tier: 'ram' };

export function ramHit(core: Connected, request: CacheRequest): Resource | undefined {
  const { keys, tiers, traffic } = core;
  let id = keys.entry(request);
  let entry = tiers.fromRam(id);
  if (!entry) return undefined;
  const now = core.clock.now();
  let verdict = judge(request, entry.head, now);
  if (verdict === 'other-variant') {
    id = keys.entry(request, entry.head);
    entry = tiers.fromRam(id);
    if (!entry) return undefined;
    verdict = judge(request, entry.head, now);
  }
  const { head } = entry;
  if (verdict !== 'fresh' || head.private || !isOpenToClients(core, head)) return undefined;
  if (request.policy.digest && request.policy.digest !== head.digest) return undefined;
  const bodyId = head.split ? keys.segment(head, 0) : id;
  const bytes = (head.split ? tiers.fromRam(bodyId) : entry)?.bytes;
  if (!bytes) return undefined;

  // An item asked for more often than this tops any ranking, so the rest count only as load.
  if (now - (entry.countedAt ?? 0) < RAM_COUNT_EVERY_MS) {
    core.replication?.served(bodyId, bytes.length);
  } else {
    entry.countedAt = now;
    if (head.split) countHit(core, id, 0);
    countHit(core, bodyId, bytes.length);
  }
  traffic.requests.ram++;
  // Other requests may take less than the whole, so their bytes are counted as they are read.
  const isWhole = request.firstByte === undefined && !isConditional(request);
  if (isWhole) traffic.bytes.ram += bytes.length;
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
      return isWhole ? body : counted(body, traffic, 'ram');
    },
    close() {},
  };
}

/** Such a request may well be answered with a 304. */
export function isConditional({ headers }: CacheRequest): boolean {
  return headers['if-none-match'] !== undefined || headers['if-modified-since'] !== undefined;
}
