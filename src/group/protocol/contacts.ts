import { GROUP_CONTACTS } from '../limits.ts';
import { keyOf } from './addresses.ts';
import type { Address } from './messages.ts';

/** Where agents were last heard of: what stands in for multicast on a network that drops it. */
export class Contacts {
  seeds: Address[] = [];
  private readonly learned = new Map<string, Address>();

  remember({ host, port }: Address): void {
    const key = keyOf({ host, port });
    this.learned.delete(key);
    this.learned.set(key, { host, port });
    if (this.learned.size > GROUP_CONTACTS) this.learned.delete(this.oldestKey());
  }

  forget(address: Address): void {
    this.learned.delete(keyOf(address));
  }

  /** The newest first. */
  all(): Address[] {
    return [...this.learned.values()].reverse();
  }

  /** Each in turn. */
  next(): Address | undefined {
    const oldest = this.learned.get(this.oldestKey());
    if (oldest) this.remember(oldest);
    return oldest;
  }

  private oldestKey(): string {
    return this.learned.keys().next().value ?? '';
  }
}
