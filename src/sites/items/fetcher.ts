import { statfs } from 'node:fs/promises';
import * as v from 'valibot';
import { Cancellation, type Signal } from '../../base/async/cancellation.ts';
import { messageOf } from '../../base/errors.ts';
import { count } from '../../base/formats/schemas.ts';
import type { Context } from '../../context.ts';
import type { PeerReply, Peers } from '../../peer/index.ts';
import { observed } from '../../store/index.ts';
import type { Carrier } from '../gateway/carrier.ts';
import {
  ARRIVALS_MAX,
  RESUME_WAIT_MS,
  SOURCES_TRIED,
  SPOOL_IN_RAM_BYTES,
  SPOOL_LINGER_MS,
  SPOOL_RESERVE_BYTES,
} from '../limits.ts';
import type { Farther, Source } from '../types.ts';
import { waitFor } from '../wait-for.ts';
import { Arrival } from './arrival.ts';
import { locate } from './locate.ts';
import { openSpool } from './spool.ts';
import { digestSchema } from './topics.ts';

/** A member asks a carrier how long an item would take, and then for its checked bytes. */
export const FIND = {
  name: 'sites.find',
  args: v.object({ digest: digestSchema, deadlineMs: v.number() }),
  value: v.nullable(v.object({ length: count, expectedMs: v.number() })),
};
export const TAKE = {
  name: 'sites.take',
  args: v.object({ digest: digestSchema, start: count, end: count }),
  value: v.object({ site: v.string(), length: count }),
};

export type Offer = NonNullable<v.InferOutput<typeof FIND.value>>;

/** What is known of one digest. It is forgotten a while after its last user has left. */
interface Wanted {
  found?: Source;
  arrival?: Arrival;
  run?: { done: Promise<void>; cancellation: Cancellation };
  /** The bytes of the spool's room that it holds. */
  reserved: number;
  users: number;
  expiry?: NodeJS.Timeout;
}

/** Gets items from friends for the whole site, each once, and hands out none before it is checked. */
export class Fetcher {
  private readonly wanted = new Map<string, Wanted>();

  constructor(
    private readonly context: Context,
    private readonly carrier: Carrier,
    private readonly farther: Farther | undefined,
  ) {}

  listen(peers: Peers): void {
    peers.handle(FIND, async ({ digest, deadlineMs }) => ({
      value: (await this.find(digest, deadlineMs)) ?? null,
    }));
    peers.handle(TAKE, ({ digest, start, end }, _member, { signal }) =>
      this.take(digest, start, end, signal),
    );
  }

  stop(): void {
    for (const digest of this.wanted.keys()) this.forget(digest);
  }

  private async find(digest: string, deadlineMs: number): Promise<Offer | undefined> {
    const known = this.wanted.get(digest);
    const underWay = known?.run || known?.arrival?.isChecked ? known.arrival?.source : undefined;
    const search = { digest, deadlineMs, avoided: new Set<string>() };
    const source = underWay ?? (await locate(this.carrier, this.farther, search));
    if (!source || source.length > this.context.config.sites.spool) return undefined;
    const wanted = this.enter(digest);
    wanted.found = source;
    this.leave(digest, wanted);
    const left = source.length - (wanted.arrival?.received ?? 0);
    const rttMs = this.carrier.list().find(({ id }) => id === source.friend)?.rttMs ?? 0;
    const expectedMs = left > 0 ? source.hops * rttMs + (1000 * left) / source.bytesPerSecond : 0;
    return { length: source.length, expectedMs };
  }

  private async take(
    digest: string,
    start: number,
    end: number,
    signal: Signal | undefined,
  ): Promise<PeerReply<v.InferOutput<typeof TAKE.value>>> {
    const wanted = this.enter(digest);
    let hasLeft = false;
    const leave = (): void => {
      if (!hasLeft) this.leave(digest, wanted);
      hasLeft = true;
    };
    signal?.addEventListener('abort', leave);
    try {
      // The run that is ending was given up by others, just before this caller came.
      if (wanted.run?.cancellation.signal.aborted) await wanted.run.done;
      signal?.throwIfAborted();
      if (!wanted.arrival?.isChecked) await this.run(digest, wanted);
      signal?.throwIfAborted();
      const { arrival } = wanted;
      if (!arrival?.isChecked) throw new Error('no friend could send it');
      const { length, spool, source } = arrival;
      const site = this.carrier.nameOf(source.friend);
      const body = spool.read(Math.min(start, length), Math.min(end, length));
      return { value: { site, length }, body: observed(body, () => undefined, leave) };
    } catch (error) {
      leave();
      throw error;
    } finally {
      signal?.removeEventListener('abort', leave);
    }
  }

  private run(digest: string, wanted: Wanted): Promise<void> {
    if (wanted.run) return wanted.run.done;
    const cancellation = new Cancellation();
    const done = this.bringIn(digest, wanted, cancellation.signal)
      .catch((error: unknown) => this.context.log.debug(`from friends: ${messageOf(error)}`))
      .finally(() => {
        wanted.run = undefined;
        if (this.wanted.get(digest) !== wanted) this.discard(wanted);
      });
    wanted.run = { done, cancellation };
    return done;
  }

  private async bringIn(digest: string, wanted: Wanted, signal: Signal): Promise<void> {
    const { carrier, context } = this;
    const avoided = new Set<string>();
    const search = { digest, deadlineMs: context.config.sites.deadline, avoided };
    for (let tried = 0; tried < SOURCES_TRIED && !signal.aborted; tried++) {
      const source = wanted.found ?? (await locate(carrier, this.farther, search));
      wanted.found = undefined;
      if (!source) return;
      const arrival = await this.arrivalFor(digest, wanted, source);
      const before = arrival?.received;
      const outcome = (await arrival?.takeFrom(source, signal)) ?? 'too-large';
      if (outcome === 'checked') return carrier.noteSaved(source.friend, source.length);
      if (outcome === 'wrong') source.wasWrong();
      if (outcome !== 'broken') this.discard(wanted);
      const isUp = (): boolean => carrier.list().some(({ id }) => id === source.friend);
      const hasBrought = outcome === 'broken' && arrival?.received !== before;
      if (hasBrought) await waitFor(isUp, RESUME_WAIT_MS, signal);
      else if (outcome !== 'spoilt' && source.hops === 1) avoided.add(source.friend);
    }
  }

  /** Undefined if the spool has no room for it. */
  private async arrivalFor(
    digest: string,
    wanted: Wanted,
    source: Source,
  ): Promise<Arrival | undefined> {
    const { length } = source;
    if (wanted.arrival?.length === length) return wanted.arrival;
    this.discard(wanted);
    if (length > SPOOL_IN_RAM_BYTES && !(await this.reserve(wanted, length))) return undefined;
    const spool = await openSpool(this.context.config.data_dir, length);
    wanted.arrival = new Arrival(digest, source, spool);
    return wanted.arrival;
  }

  private async reserve(wanted: Wanted, length: number): Promise<boolean> {
    const { data_dir, sites } = this.context.config;
    const { bavail, bsize } = await statfs(data_dir);
    const sum = (bytesOf: (each: Wanted) => number): number =>
      [...this.wanted.values()].reduce((total, each) => total + bytesOf(each), 0);
    const written = sum(({ arrival }) => arrival?.received ?? 0);
    const room = Math.min(sites.spool, bavail * bsize + written - SPOOL_RESERVE_BYTES);
    while (sum(({ reserved }) => reserved) + length > room) if (!this.forgetIdle()) return false;
    wanted.reserved = length;
    return true;
  }

  private enter(digest: string): Wanted {
    const known = this.wanted.get(digest);
    if (!known && this.wanted.size >= ARRIVALS_MAX && !this.forgetIdle()) {
      throw new Error(`${ARRIVALS_MAX} files are on their way from friends already`);
    }
    const wanted = known ?? { reserved: 0, users: 0 };
    this.wanted.set(digest, wanted);
    clearTimeout(wanted.expiry);
    wanted.users++;
    return wanted;
  }

  /** What has come so far stays for a while, so that a client that tries again gets further. */
  private leave(digest: string, wanted: Wanted): void {
    if (--wanted.users > 0 || this.wanted.get(digest) !== wanted) return;
    wanted.run?.cancellation.cancel();
    wanted.expiry = setTimeout(() => this.forget(digest), SPOOL_LINGER_MS);
  }

  private forgetIdle(): boolean {
    const [digest] = [...this.wanted].find(([, { users }]) => users === 0) ?? [];
    if (digest) this.forget(digest);
    return digest !== undefined;
  }

  private forget(digest: string): void {
    const wanted = this.wanted.get(digest);
    if (!wanted) return;
    this.wanted.delete(digest);
    clearTimeout(wanted.expiry);
    if (wanted.run) wanted.run.cancellation.cancel();
    else this.discard(wanted);
  }

  private discard(wanted: Wanted): void {
    wanted.arrival?.spool.release();
    wanted.arrival = undefined;
    wanted.reserved = 0;
  }
}
