import { LRUCache } from 'lru-cache';
import type { Log } from '../base/log.ts';
import {
  GROUP_CONTACTS,
  GROUP_SENDERS,
  GROUP_SOURCE_DATAGRAMS_PER_SECOND,
  GROUP_STRANGER_DATAGRAMS_PER_SECOND,
} from '../limits.ts';
import { communityTagOf, type Envelope, type Refusal } from './envelope.ts';
import { keyOf } from './protocol/addresses.ts';
import type { Address, Frame } from './protocol/messages.ts';
import { TokenBucket } from './token-bucket.ts';

const BURST_SECONDS = 2;

const bucketOf = (rate: number): TokenBucket => new TokenBucket(rate, BURST_SECONDS * rate);

/** Decides which datagrams reach the protocol, and counts those that do not. */
export class Gate {
  readonly refused: Partial<Record<Refusal | 'rate', number>> = {};
  /** By their tags, other communities that were heard. */
  readonly foreign = new LRUCache<number, { host: string; heardAt: number }>({
    max: GROUP_CONTACTS,
  });
  /** A host that claimed a newer version. Its header cannot be authenticated. */
  newerHost: string | undefined;
  private readonly strangers = bucketOf(GROUP_STRANGER_DATAGRAMS_PER_SECOND);
  private readonly sources = new LRUCache<string, TokenBucket>({
    maxSize: GROUP_SENDERS,
    sizeCalculation: () => 1,
  });

  constructor(
    private readonly envelope: Envelope,
    private readonly log: Log,
  ) {}

  /** `deliver` says whether the frame was new; only that earns a source a rate of its own. */
  pass(datagram: Buffer, source: Address, now: number, deliver: (frame: Frame) => boolean): void {
    const key = keyOf(source);
    const own = this.sources.get(key);
    const frame =
      this.envelope.screen(datagram) ??
      ((own ?? this.strangers).take(1, now) ? this.envelope.open(datagram) : 'rate');
    if (typeof frame !== 'string') {
      const isNew = deliver(frame);
      if (isNew && !own) this.sources.set(key, bucketOf(GROUP_SOURCE_DATAGRAMS_PER_SECOND));
      return;
    }
    this.refused[frame] = (this.refused[frame] ?? 0) + 1;
    if (frame === 'foreign') {
      this.foreign.set(communityTagOf(datagram), { host: source.host, heardAt: now });
    }
    if (frame === 'newer' && !this.newerHost) {
      this.newerHost = source.host;
      this.log.warn(
        `${source.host} speaks a newer group protocol and is ignored; upgrade this agent`,
      );
    }
  }
}
