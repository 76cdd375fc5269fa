import { chunksOf } from '../../../base/bytes/body.ts';
import type { Calls } from '../calls.ts';
import type { Load } from '../gateways/load.ts';
import { keyOf } from '../keys.ts';
import { DEMAND_ITEMS } from '../limits.ts';
import type { Neighbourhood } from '../lookup/neighbourhood.ts';
import type { ArgsOf, ReplyOf } from '../messages.ts';
import { recentTable } from '../tally.ts';
import type { Host, Opened, Reply, Route, Shelf, SiteId } from '../types.ts';
import { Bins } from './bins.ts';
import { Demand } from './demand.ts';
import { exactly, Streams } from './streams.ts';

type Request = ArgsOf<'fetch'>;
type Answer = Opened | { nearer: SiteId } | undefined;

interface RelayParts {
  calls: Calls;
  near: Neighbourhood;
  load: Load;
  held: Shelf;
  /** Told of each friend that a transfer comes from or goes to. */
  onUse(friend: SiteId): void;
}

/** Moves items hop by hop. The first site on the route that holds one serves it. */
export class Relay {
  readonly counts = { served: 0, relayed: 0, sentBytes: 0 };
  private readonly streams: Streams;
  private readonly demand: Demand;
  private readonly bins: Bins;
  /** The lengths of what this site has fetched for itself: it takes an offer of nothing else. */
  private readonly asked = recentTable<string, number>(DEMAND_ITEMS);

  constructor(
    private readonly host: Host,
    private readonly parts: RelayParts,
  ) {
    this.streams = new Streams(host);
    this.demand = new Demand(host);
    this.bins = new Bins(parts.calls, () => host.now());
    parts.calls.onStream('fetch', (request, from) => this.serve(request, from));
    parts.calls.on('offer', async (offer) =>
      offer.route.length === 0
        ? this.takeOffer(offer)
        : ((await parts.calls.forward('offer', offer)) ?? false),
    );
  }

  /** Fetches for this site. The bytes are unchecked. `route` is the one that they come by. */
  async open(
    digest: string,
    start: number,
    route: Route,
  ): Promise<(Opened & { route: Route }) | undefined> {
    const { near, load } = this.parts;
    const request = { digest, start, route: near.shorten(route), trail: [] };
    const asker = {
      bin: near.landmark(),
      loadPercent: Math.min(100, Math.round(100 * load.share)),
    };
    const isBinned = this.host.features.bins && start === 0;
    let taken = request.route;
    let answer = await this.pull(isBinned ? { ...request, asker } : request);
    if (answer && 'nearer' in answer) {
      // The landmark is within two hops of both, so it knows the rest of the way.
      taken = near.shorten([...new Set([asker.bin, answer.nearer])]);
      answer = await this.pull({ ...request, route: taken });
      if (!isOpened(answer)) [taken, answer] = [request.route, await this.pull(request)];
    }
    if (!isOpened(answer)) return undefined;
    this.asked.set(digest, answer.length);
    return { ...answer, route: taken };
  }

  sweep(): void {
    this.streams.endIdle();
    this.demand.discardCold();
  }

  private async serve(request: Request, from: SiteId): Promise<Reply<ReplyOf<'fetch'>>> {
    const slot = this.streams.admit(from);
    let answer: Answer;
    try {
      answer = (await this.fromHere(request)) ?? (await this.fromBeyond(request));
    } finally {
      if (!isOpened(answer)) slot.release();
    }
    if (!isOpened(answer)) return { value: answer ?? null };
    this.parts.onUse(from);
    const key = keyOf(request.digest);
    const body = slot.carry(answer.body, (bytes) => {
      this.counts.sentBytes += bytes;
      this.parts.load.count(key, bytes);
    });
    return { value: { length: answer.length }, body };
  }

  private async fromHere({ digest, start, asker, trail }: Request): Promise<Answer> {
    const item = await this.parts.held.open(digest, start);
    if (!item) return undefined;
    const nearer = asker && this.bins.nearer(digest, asker, trail);
    if (nearer) {
      item.body.close();
      return { nearer };
    }
    if (start === 0) this.demand.count(digest);
    this.counts.served++;
    return item;
  }

  private async fromBeyond(request: Request): Promise<Answer> {
    const { digest, start } = request;
    const answer = await this.pull(request);
    if (!isOpened(answer)) return answer;
    this.counts.relayed++;
    if (start > 0) return answer;
    this.demand.count(digest);
    if (!this.host.features.lcp || !this.demand.deservesCopy(digest)) return answer;
    return { length: answer.length, body: this.host.copies.keepPassing(digest, answer) };
  }

  /** Asks the next site: its deputy for the key if it has one, and else, or then, its gateway. */
  private async pull(request: Request): Promise<Answer> {
    const { near, calls } = this.parts;
    const [next, ...route] = near.shorten(request.route, request.trail);
    if (next === undefined) return undefined;
    const args = { ...request, route };
    const lane = near.laneFor(next, keyOf(request.digest));
    for (const gateway of lane === undefined ? [undefined] : [lane, undefined]) {
      const { value, body } = (await calls.askStream(next, 'fetch', args, gateway)) ?? {};
      if (value && 'length' in value && body && value.length >= request.start) {
        this.parts.onUse(next);
        return { length: value.length, body: exactly(value.length - request.start, body) };
      }
      body?.close();
      if (value && 'nearer' in value) return value;
    }
    return undefined;
  }

  private async takeOffer({ digest, trail }: ArgsOf<'offer'>): Promise<boolean> {
    const length = this.asked.get(digest);
    if (length === undefined || this.parts.load.isBusy) return false;
    this.asked.delete(digest);
    this.host.report('copy', 'a holder has offered a copy, for the sites near this one');
    // Mostly the cache has kept what it fetched, and nothing need move.
    if ((await this.parts.held.lengthOf(digest)) !== undefined) return true;
    const item = await this.pull({ digest, start: 0, route: trail.toReversed(), trail: [] });
    if (!isOpened(item)) return false;
    if (item.length !== length) {
      item.body.close();
      return false;
    }
    this.demand.expect(digest);
    void this.keep(digest, item).catch(() => undefined);
    return true;
  }

  private async keep(digest: string, item: Opened): Promise<void> {
    for await (const _ of chunksOf(this.host.copies.keepPassing(digest, item)));
  }
}

const isOpened = (answer: Answer): answer is Opened => answer !== undefined && 'body' in answer;
