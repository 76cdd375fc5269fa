import { LRUCache } from 'lru-cache';
import type { Random } from '../../base/random.ts';
import { GROUP_FRESH_MS, GROUP_REORDER_DATAGRAMS, GROUP_SENDERS } from '../limits.ts';
import type { Address, Frame, Message } from './messages.ts';

/** Where a datagram came from, and the stamp that an answer must echo. */
export interface Route extends Address {
  id: string;
  stamp: number;
}

export interface Incoming {
  from: Route;
  boot: number;
  /**
   * It echoes a recent stamp of ours, so it is no recording. Anything else is a hint: it may be
   * answered, but never changes who belongs where.
   */
  fresh: boolean;
  multicast: boolean;
  message: Message;
}

export interface Outgoing {
  /** Absent for multicast. */
  to?: Address;
  ttl?: number;
  frame: Frame;
}

/** Numbers and stamps what is sent, and refuses what was received before. */
export class Link {
  now = 0;
  private outbox: Outgoing[] = [];
  private seq = 0;
  readonly boot: number;
  /** For each boot of each sender, its highest sequence numbers in rising order. */
  private readonly seen = new LRUCache<number, number[]>({
    maxSize: GROUP_SENDERS,
    sizeCalculation: () => 1,
  });

  constructor(
    private readonly id: string,
    random: Random,
  ) {
    this.boot = Math.floor(random() * 2 ** 26) * 2 ** 26 + Math.floor(random() * 2 ** 26);
  }

  send(to: Address & { stamp?: number }, message: Message, ttl?: number): void {
    const frame = this.frame(message);
    if (to.stamp) frame.echo = to.stamp;
    this.outbox.push({ to: { host: to.host, port: to.port }, ttl, frame });
  }

  /** By multicast and to each address, as one frame, so that whoever gets both hears one. */
  spread(message: Message, ttl: number, addresses: Iterable<Address> = []): void {
    const frame = this.frame(message);
    this.outbox.push({ ttl, frame });
    for (const to of addresses) this.outbox.push({ to, ttl, frame });
  }

  accept(frame: Frame, source: Address, multicast: boolean): Incoming | undefined {
    if ((frame.id === this.id && frame.boot === this.boot) || !this.isFirstSight(frame))
      return undefined;
    const age = frame.echo === undefined ? -1 : this.stamp() - frame.echo;
    return {
      from: { id: frame.id, host: source.host, port: source.port, stamp: frame.stamp },
      boot: frame.boot,
      fresh: age >= 0 && age <= GROUP_FRESH_MS,
      multicast,
      message: frame.message,
    };
  }

  drain(): Outgoing[] {
    const sent = this.outbox;
    if (sent.length > 0) this.outbox = [];
    return sent;
  }

  private isFirstSight({ boot, seq }: Frame): boolean {
    const recent = this.seen.get(boot);
    if (!recent) {
      this.seen.set(boot, [seq]);
      return true;
    }
    const place = recent.findLastIndex((earlier) => earlier <= seq);
    const isFull = recent.length >= GROUP_REORDER_DATAGRAMS;
    if (recent[place] === seq || (place < 0 && isFull)) return false;
    recent.splice(place + 1, 0, seq);
    if (isFull) recent.shift();
    return true;
  }

  private stamp(): number {
    return this.boot + Math.floor(this.now);
  }

  private frame(message: Message): Frame {
    return { id: this.id, boot: this.boot, seq: ++this.seq, stamp: this.stamp(), message };
  }
}
