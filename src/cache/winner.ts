import { within } from '../base/async/deadline.ts';
import { andThen, type Soon } from '../base/async/soon.ts';
import { mayServeStale, onlyIfCached } from '../http/index.ts';
import { ageSecondsOf, type Part } from '../store/index.ts';
import { type FetchParts, fetchEntry, type Previous } from './fill/fetch-entry.ts';
import { fetchSegment } from './fill/fetch-segment.ts';
import type { Fill } from './fill/fill.ts';
import type { CopyFinder } from './fill/find-copy.ts';
import { type Failure, failureOf } from './fill/revalidation.ts';
import { type Verdict, verdictOn } from './judge.ts';
import { OTHER_STALE_AFTER_MS, STALE_AFTER_MS, STALE_AFTER_WHILE_DOWN_MS } from './limits.ts';
import {
  type Answer,
  BYPASS,
  DECLINED,
  type PartRequest,
  type Start,
  segmentLength,
} from './part-request.ts';
import type { Usage } from './usage.ts';

/** How one attempt ends. */
type Step = Answer | { kind: 'again'; start: Start };

/** What waiting for a fill brought. A `stand-in` is the stale copy, served in its place. */
type Arrival = { kind: 'arrived' | 'stand-in'; part: Part } | { kind: 'nothing' };

interface WinnerParts extends FetchParts {
  copies: CopyFinder;
  usage: Usage;
}

/** Top-K MFR's step: what an agent does when it is asked for a part, by a peer or its own client. */
export class Winner {
  constructor(private readonly parts: WinnerParts) {}

  /** Counts the request; then serves the part, fetches it, or declines. */
  serve(wanted: PartRequest, start: Start = 'copies'): Soon<Answer> {
    this.parts.usage.countAsWinner(wanted);
    return this.attemptUntilSettled(wanted, isMadeHere(wanted) ? 'origin' : start);
  }

  private attemptUntilSettled(wanted: PartRequest, start: Start): Soon<Answer> {
    const attempt = andThen(this.parts.store.open(wanted.id), (held) =>
      held ? this.serveHeld(wanted, held) : this.serveMissing(wanted, start),
    );
    return andThen(attempt, (step) => {
      if (step.kind !== 'again') return step;
      return wanted.attempts.retry() ? this.attemptUntilSettled(wanted, step.start) : BYPASS;
    });
  }

  private serveMissing(wanted: PartRequest, start: Start): Soon<Step> {
    const isComing = this.parts.fills.get(wanted.id) !== undefined;
    return isComing || this.isWanted(wanted) ? this.fill(wanted, start) : DECLINED;
  }

  private serveHeld(wanted: PartRequest, held: Part): Soon<Step> {
    const { head } = held;
    const verdict = this.verdictOn(wanted, held);
    if (verdict === 'fresh') return this.keepIfDue(wanted, held, { kind: 'part', part: held });
    if (verdict === 'stale-while-revalidate') return this.serveAndRefresh(wanted, held);
    held.close();
    if (verdict === 'other-variant' && !wanted.isVariant)
      return this.keepIfDue(wanted, held, { kind: 'varies', head });
    return this.fill(wanted, 'origin', { head, isRevalidatable: verdict === 'validate' });
  }

  private isWanted(wanted: PartRequest): boolean {
    if (wanted.admission !== 'by-rank' || isMadeHere(wanted)) return true;
    return this.parts.store.disk.wants(wanted.id, segmentLength(wanted));
  }

  /** Starts a fill or joins the one under way, and judges what it brings. */
  private async fill(wanted: PartRequest, start: Start, previous?: Previous): Promise<Step> {
    const { request, segment } = wanted;
    if (start === 'origin' && !segment && onlyIfCached(request)) return BYPASS;
    const joined = this.parts.fills.get(wanted.id);
    const fill = joined ?? this.startFill(wanted, start, previous);
    const coming = joined ? fill.join(request.signal) : fill.lead(request.signal);
    const arrival = await this.orStale(wanted, previous, coming);
    if (arrival.kind === 'nothing') {
      // The failure of a replica's copy says nothing of what the origin would send.
      if (!joined || (!segment && fill.purpose !== 'replica')) return BYPASS;
      await fill.done;
      return { kind: 'again', start };
    }
    const { part } = arrival;
    const isOwnFetch = !joined && part.joinedFetch && !part.from;
    const verdict = this.verdictOn(wanted, part);
    if (arrival.kind === 'stand-in' || isOwnFetch || verdict === 'fresh')
      return { kind: 'part', part };
    part.close();
    if (verdict === 'other-variant' && !wanted.isVariant)
      return { kind: 'varies', head: part.head };
    // What came is a peer's stale copy, or another request's: once it is here, revalidate it.
    await fill.done;
    return { kind: 'again', start: 'origin' };
  }

  /** A copy in the group, then in other groups, then the origin. */
  private startFill(wanted: PartRequest, start: Start, previous?: Previous): Fill {
    const { parts } = this;
    const { id, request, segment } = wanted;
    const subject = segment?.head ?? { url: request.url, seen: parts.store.purges.mark };
    const isFit = (part: Part): boolean => this.verdictOn(wanted, part) !== 'other-bytes';
    const purpose = wanted.admission === 'pin' ? 'pin' : 'request';
    return parts.fills.start({ id, purpose, subject }, async (fill) => {
      const copy = start === 'copies' && (await parts.copies.find(wanted, fill, isFit));
      if (copy) return copy;
      fill.stage = 'fetching';
      const fetch = { ...wanted, request: { ...request, signal: fill.signal } };
      if (segment) return fetchSegment(parts, fetch, segment);
      if (onlyIfCached(request)) return undefined;
      const byDigest = previous?.isRevalidatable
        ? undefined
        : await parts.copies.entryByDigest(wanted);
      return byDigest ?? fetchEntry(parts, fetch, previous);
    });
  }

  /** A part that was only relayed goes to disk once its requests have earned it a place. */
  private keepIfDue({ id, admission }: PartRequest, part: Part, answer: Answer): Soon<Answer> {
    const { store } = this.parts;
    const { bytes } = part;
    const isPin = admission === 'pin';
    const isDue = bytes && !store.isOnDisk(id) && (isPin || store.disk.wants(id, bytes.length));
    return isDue ? store.put(id, { ...part, bytes }, isPin).then(() => answer) : answer;
  }

  private serveAndRefresh(wanted: PartRequest, held: Part): Answer {
    if (!this.parts.fills.get(wanted.id)) {
      leaveRunning(
        this.startFill(wanted, 'origin', { head: held.head, isRevalidatable: true }).lead(),
      );
    }
    return { kind: 'part', part: servedAs(held, 'stale-while-revalidate') };
  }

  /** What the fill brings; or the stale copy, where the rules allow it and the origin fails. */
  private async orStale(
    { id, request }: PartRequest,
    previous: Previous | undefined,
    coming: Promise<Part | undefined>,
  ): Promise<Arrival> {
    const { store, origin } = this.parts;
    const arrival = coming.then(
      (part): Arrival => (part ? { kind: 'arrived', part } : { kind: 'nothing' }),
    );
    if (!previous?.isRevalidatable) return arrival;
    const age = ageSecondsOf(previous.head, store.clock.now());
    const allows = (failure: Failure): boolean =>
      mayServeStale(request, previous.head, age, failure);
    const standIn = async (detail: string): Promise<Arrival | undefined> => {
      const held = await store.open(id);
      return held && { kind: 'stand-in', part: servedAs(held, detail) };
    };
    try {
      if (!allows('unreachable')) return await arrival;
      const isIndex = request.policy.kind !== undefined && previous.head.status === 200;
      const usualMs = isIndex ? STALE_AFTER_MS : OTHER_STALE_AFTER_MS;
      const waitMs = origin.isDown(request.url) ? STALE_AFTER_WHILE_DOWN_MS : usualMs;
      const stale = !(await within(waitMs, arrival)) && (await standIn('stale-origin-slow'));
      if (!stale) return await arrival;
      origin.noteSilence(request.url);
      leaveRunning(coming);
      return stale;
    } catch (error) {
      const failure = failureOf(error);
      const stale = failure && allows(failure) && (await standIn('stale-if-error'));
      if (!stale) throw error;
      return stale;
    }
  }

  private verdictOn(wanted: PartRequest, part: Part): Verdict {
    return verdictOn(wanted, part, this.parts.store.clock.now());
  }
}

/** No peer is asked for what is private, nor for what this agent supplies itself. */
export function isMadeHere({ isPrivate, request }: PartRequest): boolean {
  return isPrivate || request.supply !== undefined;
}

export function servedAs(part: Part, detail: string): Part {
  return { ...part, outcome: { ...part.outcome, detail } };
}

function leaveRunning(coming: Promise<Part | undefined>): void {
  coming.then((part) => part?.close()).catch(() => undefined);
}
