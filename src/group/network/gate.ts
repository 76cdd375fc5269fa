import { LRUCache } from 'lru-cache';
import type { Log } from '../../base/log.ts';
import { GROUP_CONTACTS } from '../limits.ts';
import { preferenceOf } from '../protocol/addresses.ts';
import type { Address, Frame } from '../protocol/messages.ts';
import { QUERY_MS } from '../protocol/timing.ts';
import { communityTagOf, type Envelope, type Refusal } from './envelope.ts';
import { RateLimiter } from './rate-limiter.ts';

/** Decides which datagrams reach the protocol, and counts those that do not. */
export class Gate {
  readonly refused: Partial<Record<Refusal | 'rate', number>> = {};
  /** By their tags, other communities that were heard. */
  readonly foreign = new LRUCache<number, { host: string; heardAt: number }>({
    max: GROUP_CONTACTS,
  });
  /** A host that claimed a newer version. Its header cannot be authenticated. */
  newerHost: string | undefined;
  private readonly limiter = new RateLimiter();

  constructor(
    private readonly envelope: Envelope,
    private readonly log: Log,
  ) {}

  /** `deliver` says whether the frame was new; only that earns a source a rate of its own. */
  pass(datagram: Buffer, source: Address, now: number, deliver: (frame: Frame) => boolean): void {
    const { host } = source;
    const refusal = this.envelope.screen(datagram);
    const open = (): boolean => {
      const frame = this.envelope.open(datagram);
      if (typeof frame !== 'string') return deliver(frame);
      this.count(frame);
      return false;
    };
    if (refusal) this.count(refusal);
    else if (!this.limiter.admit(source, now, open)) this.count('rate');
    if (refusal === 'foreign') this.noteForeign(communityTagOf(datagram), host, now);
    if (refusal === 'newer' && !this.newerHost) {
      this.newerHost = host;
      this.log.warn(`${host} speaks a newer group protocol and is ignored; upgrade this agent`);
    }
  }

  /** A dual-stack agent sends everything twice, and people know it by its IPv4 address. */
  private noteForeign(tag: number, host: string, now: number): void {
    const last = this.foreign.get(tag);
    const isCopy =
      last && now - last.heardAt < QUERY_MS && preferenceOf(last.host) > preferenceOf(host);
    if (!isCopy) this.foreign.set(tag, { host, heardAt: now });
  }

  private count(reason: Refusal | 'rate'): void {
    this.refused[reason] = (this.refused[reason] ?? 0) + 1;
  }
}
