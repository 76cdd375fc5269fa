import { LRUCache } from 'lru-cache';
import { GROUP_FRESH_MS, GROUP_SENDERS } from '../limits.ts';
import { asSeenFromHere, keyOf } from './addresses.ts';
import type { Incoming, Link } from './link.ts';
import type { Address } from './messages.ts';

/**
 * Notices two running agents with one id, as when an SD card was copied, and picks the one that
 * must take another. Only an answer from the other counts, so a recording changes nothing.
 */
export class Clones {
  /** Where the agent runs that keeps this id. Set once this one has to give it up. */
  originalHost: string | undefined;
  private readonly lastHeard = new LRUCache<string, Address & { boot: number; at: number }>({
    maxSize: GROUP_SENDERS,
    sizeCalculation: () => 1,
  });

  constructor(private readonly link: Link) {}

  /** A child hears no multicast, so whoever hears one id from two places introduces them. */
  hearOther({ from, boot, fresh, message }: Incoming, now: number): void {
    if (message.type === 'clone' && message.at && fresh) {
      const host = asSeenFromHere(message.at.host, from.host);
      this.link.send({ host, port: message.at.port }, { type: 'clone' });
    }
    const last = this.lastHeard.get(from.id);
    this.lastHeard.set(from.id, { host: from.host, port: from.port, boot, at: now });
    if (!last || last.boot === boot || keyOf(last) === keyOf(from)) return;
    if (now - last.at > GROUP_FRESH_MS) return;
    this.link.send(from, { type: 'clone', at: { host: last.host, port: last.port } });
  }

  /** The one that has run longer keeps the id. The higher boot decides, so that they agree. */
  hearOwnId({ from, boot, fresh, message }: Incoming, now: number): void {
    if (this.originalHost) return;
    const decides = fresh && this.link.boot > boot;
    const isTold = fresh && message.type === 'clone' && message.mustRenew;
    if (isTold || (decides && now < from.stamp - boot)) this.originalHost = from.host;
    else this.link.send(from, { type: 'clone', mustRenew: decides });
  }
}
