// What an agent does when it is asked for a part, by a peer or by its own client: Top-K MFR's step.
import { within } from '../base/deadline.ts';
import { HttpError } from '../base/errors.ts';
import { mayServeStale, mayShareFetch, onlyIfCached } from '../http/index.ts';
import {
  ageSecondsOf,
  type Head,
  overBytes,
  type Part,
  partLength,
  segmentId,
} from '../store/index.ts';
import type { Answer, Ask } from './ask.ts';
import type { Connected } from './core.ts';
import { fetchEntry, type Previous, ServerError } from './fetch-entry.ts';
import { fetchSegment } from './fetch-segment.ts';
import type { Fill, Obtained } from './fills.ts';
import { judge, type Verdict } from './judge.ts';
import { PART_ATTEMPTS, STALE_AFTER_MS } from './limits.ts';
import { randomName } from './origin-response.ts';
import { holderInGroup, searchCopies } from './search.ts';

/** Counts the request; then serves the part, fetches it, or declines. */
export async function serveAsWinner(core: Connected, ask: Ask): Promise<Answer> {
  const { tiers, fills } = core;
  // A last resort was counted here when it was declined.
  if (!ask.lastResort) tiers.store.count(ask.id);
  core.replicas.delete(ask.id);
  let searched = ask.private;
  for (let round = 0; round <= PART_ATTEMPTS; round++) {
    const dropped = fills.table.get(ask.id);
    if (dropped?.discarded) await dropped.done;
    const held = tiers.mayHave(ask.id) ? await tiers.open(ask.id) : undefined;
    const verdict = held && verdictOn(core, ask, held);
    if (held && verdict === 'fresh')
      return { kind: 'part', part: await keepIfDue(core, ask, held) };
    if (held && verdict === 'stale-while-revalidate') return serveAndRefresh(core, ask, held);
    held?.close();
    if (held && verdict === 'other-variant' && !ask.isVariant) {
      return { kind: 'varies', head: held.head };
    }
    const previous = held && { head: held.head, isRevalidatable: verdict === 'validate' };
    const underWay = fills.table.get(ask.id);
    if (!underWay && !previous && !isWanted(core, ask)) return { kind: 'declined' };
    if (onlyIfCached(ask.request) && !ask.segment && (previous || searched)) break;

    const fill = underWay ?? startFill(core, ask, previous, searched);
    const arrival = underWay ? fill.join() : fill.lead();
    const part = await orStale(core, ask, previous, arrival);
    // A replica's copy has no URL yet, and its failure says nothing of what the origin would send.
    const isUnshareable = !ask.segment && fill.url !== '';
    if (!part && (isUnshareable || !underWay)) break;
    const answer = part && answerWith(core, ask, part, !underWay);
    if (answer) return answer;
    // What came is a peer's stale copy, or another request's: once it is here, revalidate it.
    searched ||= part !== undefined;
    await fill.done;
  }
  return { kind: 'bypass' };
}

export function verdictOn(core: Connected, ask: Ask, { head, awaited }: Part): Verdict {
  if (ask.segment) return 'fresh';
  const verdict = judge(ask.request, head, core.clock.now());
  const isOld = verdict === 'validate' || verdict === 'stale-while-revalidate';
  return isOld && awaited && mayShareFetch(head, ask.request.policy) ? 'fresh' : verdict;
}

function isWanted({ tiers }: Connected, ask: Ask): boolean {
  const { id, segment } = ask;
  if (ask.lastResort || ask.pinned || ask.private) return true;
  return tiers.store.wants(id, segment && partLength({ ...segment, segment: segment.index }));
}

function answerWith(core: Connected, ask: Ask, part: Part, isLeader: boolean): Answer | undefined {
  const isOwnFetch = isLeader && part.awaited && !part.from;
  const verdict = verdictOn(core, ask, part);
  if (isOwnFetch || verdict === 'fresh' || isStandIn(part)) return { kind: 'part', part };
  part.close();
  const varies = verdict === 'other-variant' && !ask.isVariant;
  return varies ? { kind: 'varies', head: part.head } : undefined;
}

function startFill(core: Connected, ask: Ask, previous?: Previous, searched = false): Fill {
  return core.fills.start(ask.id, ask.request.url, ask.pinned === true, async (fill) => {
    if (!previous && !searched) {
      const copy = await searchCopies(core, ask.id, fill, (part) => isFit(core, ask, part));
      if (copy) return copy;
    }
    fill.stage = 'fetching';
    if (ask.segment) return fetchSegment(core, ask, ask.segment);
    if (onlyIfCached(ask.request)) return undefined;
    return (await fromOtherMirror(core, ask)) ?? fetchEntry(core, ask, previous);
  });
}

function isFit(core: Connected, ask: Ask, part: Part): boolean {
  return verdictOn(core, ask, part) !== 'other-bytes';
}

/** An entry for a body that the group already holds under its digest. */
async function fromOtherMirror(core: Connected, ask: Ask): Promise<Obtained> {
  const { digest } = ask.request.policy;
  if (!digest || ask.private) return undefined;
  const id = segmentId(digest, 0);
  const holder = core.tiers.mayHave(id) ? core.group.view().self : await holderInGroup(core, id);
  const reply = holder && (await core.remote.peek(holder, 'describe', { id, start: 0 }));
  if (reply?.answer.kind !== 'varies') return undefined;
  const other = reply.answer.head;
  if (other.url === ask.request.url || (other.restricted && !ask.configured)) return undefined;
  // The digest vouches for the bytes alone, so the other mirror's headers are left behind.
  const head: Head = {
    ...other,
    url: ask.request.url,
    headers: { 'content-type': other.headers['content-type'] ?? 'application/octet-stream' },
    validator: undefined,
    selection: '',
    lineage: randomName(),
    bornAt: core.clock.now(),
  };
  return { head, outcome: { tier: 'group' }, ...overBytes(Buffer.alloc(0)) };
}

/** A part that was only relayed goes to disk once its requests have earned it a place. */
async function keepIfDue({ tiers }: Connected, ask: Ask, part: Part): Promise<Part> {
  const { id, pinned = false } = ask;
  const { bytes } = part;
  if (bytes && !tiers.store.inventory.has(id) && (pinned || tiers.store.wants(id, bytes.length))) {
    await tiers.save(id, { ...part, bytes }, pinned);
  }
  return part;
}

function serveAndRefresh(core: Connected, ask: Ask, held: Part): Answer {
  if (!core.fills.table.has(ask.id)) {
    leaveRunning(startFill(core, ask, { head: held.head, isRevalidatable: true }).lead());
  }
  return { kind: 'part', part: standIn(held, 'stale-while-revalidate') };
}

/** What the fill brings; or the stale copy, where the rules allow it and the origin fails. */
async function orStale(
  core: Connected,
  { id, request }: Ask,
  previous: Previous | undefined,
  arrival: Promise<Part | undefined>,
): Promise<Part | undefined> {
  if (!previous?.isRevalidatable) return arrival;
  const age = ageSecondsOf(previous.head, core.clock.now());
  const allows = (failure: 'unreachable' | 'server-error'): boolean =>
    mayServeStale(request, previous.head, age, failure);
  const stale = async (detail: string): Promise<Part | undefined> => {
    const held = await core.tiers.open(id);
    return held && standIn(held, detail);
  };
  try {
    if (request.policy.kind !== 'mutable' || !allows('unreachable')) return await arrival;
    const waitMs = core.origin.isDown(request.url) ? STALE_AFTER_MS / 10 : STALE_AFTER_MS;
    const inTime = await within(waitMs, Promise.all([arrival]));
    const held = inTime ? undefined : await stale('stale-origin-slow');
    if (!held) return await arrival;
    leaveRunning(arrival);
    return held;
  } catch (error) {
    const isOutage = error instanceof HttpError && error.status >= 500;
    const failure = error instanceof ServerError ? 'server-error' : 'unreachable';
    const held = isOutage && allows(failure) ? await stale('stale-if-error') : undefined;
    if (!held) throw error;
    return held;
  }
}

function standIn(part: Part, detail: string): Part {
  return { ...part, outcome: { ...part.outcome, detail } };
}

function isStandIn({ outcome }: Part): boolean {
  return outcome.detail?.startsWith('stale-') === true;
}

function leaveRunning(arrival: Promise<Part | undefined>): void {
  arrival.then((part) => part?.close()).catch(() => undefined);
}
