import { lookup } from 'node:dns/promises';
import { LRUCache } from 'lru-cache';
import { type Address, parseAddress } from '../../http/index.ts';
import { UnreachableError, unreachable } from '../failures.ts';
import { ORIGIN_DNS_TTL_MS, ORIGIN_TABLE_ENTRIES } from '../limits.ts';

export type Lookup = (host: string) => Promise<{ address: string }[]>;

export const systemLookup: Lookup = (host) => lookup(host, { all: true });

/** Shares and remembers lookups: each one holds a thread that the disk also needs. */
export class Resolver {
  private readonly known = new LRUCache<string, Promise<Address[]>>({
    max: ORIGIN_TABLE_ENTRIES,
    ttl: ORIGIN_DNS_TTL_MS,
  });

  constructor(private readonly lookUp: Lookup = systemLookup) {}

  /** Rejects with an UnreachableError. */
  async resolve(host: string, timeoutMs: number): Promise<Address[]> {
    const literal = parseAddress(host);
    if (literal) return [literal];
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      const giveUp = (): void =>
        reject(new UnreachableError(504, `DNS did not answer for ${host}`));
      timer = setTimeout(giveUp, timeoutMs).unref();
    });
    return Promise.race([this.known.get(host) ?? this.ask(host), late]).finally(() =>
      clearTimeout(timer),
    );
  }

  private ask(host: string): Promise<Address[]> {
    const answer = this.lookUp(host).then(
      (found) => found.flatMap(({ address }) => parseAddress(address) ?? []),
      (error: unknown) => {
        this.known.delete(host);
        throw unreachable(host, error);
      },
    );
    this.known.set(host, answer);
    return answer;
  }
}
