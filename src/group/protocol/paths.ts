import { LRUCache } from 'lru-cache';
import { GROUP_OWN_ADDRESSES, GROUP_SENDERS } from '../limits.ts';
import { keyOf, preferenceOf } from './addresses.ts';
import type { Incoming, Link, Route } from './link.ts';
import type { Address } from './messages.ts';
import { KNOCK_MS, OFFER_MS } from './timing.ts';

interface Path {
  /** The other's address that has carried a datagram each way. */
  better?: Address;
  offeredAt: number;
  /** Since the last offer. */
  isConfirmed: boolean;
}

/**
 * Agents answer where a datagram came from, so two that first met over a poor address would keep
 * it for good. One that is heard over such an address is offered our better ones, and knocks there.
 */
export class Paths {
  own: Address[] = [];
  /** By the other's boot, since a restart may change its port. */
  private readonly paths = new LRUCache<number, Path>({
    maxSize: GROUP_SENDERS,
    sizeCalculation: () => 1,
  });

  constructor(private readonly link: Link) {}

  /** The route by which to answer the sender, and to list it. */
  bestRouteTo({ from, boot }: Incoming, now: number): Route {
    const heardBy = preferenceOf(from.host);
    const at = this.own.filter(({ host }) => preferenceOf(host) > heardBy);
    if (at.length === 0) return from;
    const path = this.pathOf(boot);
    if (!path.isConfirmed && now - path.offeredAt >= KNOCK_MS) path.better = undefined;
    if (now - path.offeredAt >= OFFER_MS) {
      Object.assign(path, { offeredAt: now, isConfirmed: false });
      this.link.send(from, { type: 'addresses', at: at.slice(0, GROUP_OWN_ADDRESSES) });
    }
    const { better } = path;
    return better && preferenceOf(better.host) > heardBy ? { ...from, ...better } : from;
  }

  /** True if the message was about paths. */
  receive({ from, boot, fresh, message }: Incoming, now: number): boolean {
    if (message.type === 'addresses' && fresh) {
      for (const address of message.at) {
        this.link.send({ ...address, stamp: from.stamp }, { type: 'knock', step: 1 });
      }
    }
    if (message.type === 'knock' && fresh) {
      if (message.step < 3) this.link.send(from, { type: 'knock', step: message.step + 1 });
      // The first knock shows only that the way here works.
      if (message.step > 1) this.confirm(this.pathOf(boot), from, now);
    }
    return message.type === 'addresses' || message.type === 'knock';
  }

  private confirm(path: Path, { host, port }: Address, now: number): void {
    const { better } = path;
    if (!better || preferenceOf(host) > preferenceOf(better.host)) path.better = { host, port };
    else if (keyOf(better) !== keyOf({ host, port })) return;
    Object.assign(path, { offeredAt: now, isConfirmed: true });
  }

  private pathOf(boot: number): Path {
    const path = this.paths.get(boot) ?? { offeredAt: -Infinity, isConfirmed: false };
    this.paths.set(boot, path);
    return path;
  }
}
