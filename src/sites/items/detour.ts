import { LRUCache } from 'lru-cache';
import { Cancellation, type Signal } from '../../base/async/cancellation.ts';
import { within } from '../../base/async/deadline.ts';
import { HttpError } from '../../base/errors.ts';
import type { Context } from '../../context.ts';
import { isRateLimit, saysHtml } from '../../http/index.ts';
import {
  type Origin,
  type OriginRequest,
  type OriginResponse,
  RefusedRedirectError,
} from '../../origin/index.ts';
import type { Contact, Peers } from '../../peer/index.ts';
import type { Roster } from '../gateway/roster.ts';
import {
  ORIGIN_HEAD_START_MS,
  ORIGIN_MEASURE_MS,
  ORIGINS_MEASURED,
  QUICK_LOOK_MS,
} from '../limits.ts';
import { Speed } from '../link/speed.ts';
import { isCheaper, mayBeCheaper, originMs } from './costs.ts';
import { FIND, type Offer, TAKE } from './fetcher.ts';
import { hostMatcher } from './hosts.ts';
import { spanIn, standInResponse } from './stand-in.ts';

interface DetourParts {
  origin: Origin;
  peers: Peers;
  roster: Pick<Roster, 'usable'>;
}

interface Terms {
  lookMs: number;
  /** How long to wait for an offer's bytes, or undefined to turn it down. */
  waitMs(offer: Offer): number | undefined;
}

/** The share of a look's time that is left for the way to the carrier and back. */
const MEMBER_SHARE = 0.1;

/** Decides, at the agent that has a miss, between the origin and the friends. */
export class Detour {
  private readonly isMetered: (url: URL) => boolean;
  private readonly speeds = new LRUCache<string, Speed>({
    max: ORIGINS_MEASURED,
    ttl: ORIGIN_MEASURE_MS,
    memoMethod: () => new Speed(),
  });

  constructor(
    private readonly context: Context,
    private readonly parts: DetourParts,
  ) {
    this.isMetered = hostMatcher(context.config.sites.metered);
  }

  /** For a request that anyone may supply. */
  async fetch(request: OriginRequest): Promise<OriginResponse> {
    const { deadline, wait, hold_back } = this.context.config.sites;
    const url = new URL(request.url);
    const speed = this.speeds.memo(url.origin);
    const links = this.parts.roster.usable();
    if (links.length === 0) return this.fromOrigin(request, speed);
    const atAnyCost: Terms = { lookMs: deadline, waitMs: () => wait };
    if (this.isMetered(url)) {
      return (await this.fromFriends(request, atAnyCost)) ?? this.fromOrigin(request, speed);
    }
    const ifCheaper: Terms = {
      lookMs: Math.min(deadline, QUICK_LOOK_MS),
      waitMs({ length, expectedMs }) {
        const { start, end } = spanIn(request, length);
        if (!isCheaper(expectedMs, speed, end - start, hold_back)) return undefined;
        return Math.min(2 * hold_back, deadline + originMs(speed, end - start));
      },
    };
    const isWorthAsking = links.some((link) => mayBeCheaper(link, speed, hold_back));
    const cheaper = isWorthAsking ? await this.fromFriends(request, ifCheaper) : undefined;
    return cheaper ?? this.fromOriginOrElse(request, speed, atAnyCost);
  }

  /** The friends join in once the origin fails or is late, and the first good answer counts. */
  private async fromOriginOrElse(
    request: OriginRequest,
    speed: Speed,
    terms: Terms,
  ): Promise<OriginResponse> {
    const [forOrigin, forFriends] = [new Cancellation(), new Cancellation()];
    const cancelBoth = (): void => {
      forOrigin.cancel();
      forFriends.cancel();
    };
    request.signal?.throwIfAborted();
    request.signal?.addEventListener('abort', cancelBoth);
    try {
      const asked = this.fromOrigin({ ...request, signal: forOrigin.signal }, speed);
      const hasAnswered = asked.then(
        (response) => !isOutage(request, response),
        (error: unknown) => !isOutageError(error),
      );
      const headStartMs = this.parts.origin.isDown(request.url) ? 0 : ORIGIN_HEAD_START_MS;
      if (await within(headStartMs, hasAnswered)) return await asked;
      const standIn = this.fromFriends({ ...request, signal: forFriends.signal }, terms);
      const first = await Promise.race([
        standIn,
        hasAnswered.then((has) => (has ? undefined : standIn)),
      ]);
      (first ? forOrigin : forFriends).cancel();
      (first ? asked : standIn).then((loser) => loser?.body.close()).catch(() => undefined);
      return first ?? (await asked);
    } finally {
      request.signal?.removeEventListener('abort', cancelBoth);
    }
  }

  private async fromOrigin(request: OriginRequest, speed: Speed): Promise<OriginResponse> {
    const began = performance.now();
    const response = await this.parts.origin.fetch({ ...request, fromAnyone: undefined });
    if (response.status >= 300) return response;
    speed.noteDelay(performance.now() - began);
    return { ...response, body: speed.timed(response.body) };
  }

  /** Never rejects: a friend's failure only costs time. */
  private async fromFriends(
    request: OriginRequest,
    terms: Terms,
  ): Promise<OriginResponse | undefined> {
    const { peers, origin } = this.parts;
    const { fromAnyone: digest = '', url } = request;
    const taking = new Cancellation();
    const giveUp = (): void => taking.cancel();
    request.signal?.addEventListener('abort', giveUp);
    try {
      const { carrier, offer } = await this.find(digest, terms.lookMs, taking.signal);
      const waitMs = terms.waitMs(offer);
      if (waitMs === undefined || request.signal?.aborted) return undefined;
      // The offer's length is a friend's word, so it does not bound what is asked for.
      const args = { digest, ...spanIn(request, Number.MAX_SAFE_INTEGER) };
      const taken = peers.call(carrier, TAKE, args, waitMs, taking.signal);
      const { value, body } = (await within(waitMs, taken)) ?? {};
      if (!value || !body) throw new Error('the friends are too slow');
      return await standInResponse(request, { ...value, body }, origin.isConfigured(url));
    } catch {
      giveUp();
      return undefined;
    } finally {
      request.signal?.removeEventListener('abort', giveUp);
    }
  }

  /** Rejects unless some carrier has an offer in time. */
  private async find(
    digest: string,
    lookMs: number,
    signal: Signal,
  ): Promise<{ carrier: Contact; offer: Offer }> {
    const { peers, roster } = this.parts;
    // The first to carry each link, which is the gateway unless a second agent listens.
    const firsts = new Map(
      roster
        .usable()
        .toReversed()
        .map(({ link, agent }) => [link, agent]),
    );
    const carriers = new Map([...firsts.values()].map((agent) => [agent.id, agent]));
    const args = { digest, deadlineMs: (1 - MEMBER_SHARE) * lookMs };
    return Promise.any(
      [...carriers.values()].map(async (carrier) => {
        const { value: offer } = await peers.call(carrier, FIND, args, lookMs, signal);
        if (!offer) throw new Error('no friend has it');
        return { carrier, offer };
      }),
    );
  }
}

function isOutage({ policy }: OriginRequest, response: OriginResponse): boolean {
  const isPortal =
    policy.content === 'file' &&
    response.status < 404 &&
    response.status !== 401 &&
    saysHtml(response.headers);
  return response.status >= 500 || isRateLimit(response) || isPortal;
}

function isOutageError(error: unknown): boolean {
  return (
    error instanceof RefusedRedirectError || (error instanceof HttpError && error.status >= 500)
  );
}
