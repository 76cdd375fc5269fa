import { hostname, networkInterfaces } from 'node:os';
import {
  type Address,
  inNetwork,
  isLoopback,
  type Network,
  parseAddress,
  parseNetwork,
} from '../../http/index.ts';
import { GATEWAY_INTERFACES_TTL_MS } from '../limits.ts';

function readInterfaces(): Network[] {
  try {
    return Object.values(networkInterfaces())
      .flatMap((entries) => entries ?? [])
      .map(({ cidr, address }) => parseNetwork(cidr ?? address))
      .filter((network) => network !== undefined);
  } catch {
    // Some sandboxes forbid the question. Loopback needs no answer.
    return [];
  }
}

/** This machine's addresses and subnets, which DHCP may change at any time. */
export class ThisMachine {
  private networks: Network[] = [];
  private readAt = Number.NEGATIVE_INFINITY;

  isAttached(address: Address): boolean {
    return isLoopback(address) || this.interfaces().some((network) => inNetwork(address, network));
  }

  /** Whether a connection to `host` reaches a server here that is bound to `bound`. No DNS. */
  reaches(host: string, bound: string): boolean {
    const boundTo = parseAddress(bound === 'localhost' ? '127.0.0.1' : bound);
    const address = parseAddress(host === 'localhost' ? '127.0.0.1' : host);
    if (!address)
      return [hostname(), `${hostname()}.local`].some((own) => own.toLowerCase() === host);
    if (boundTo && boundTo.range() !== 'unspecified') return `${address}` === `${boundTo}`;
    if (isLoopback(address) || address.range() === 'unspecified') return true;
    return this.interfaces().some(([own]) => `${own}` === `${address}`);
  }

  private interfaces(): Network[] {
    if (performance.now() - this.readAt > GATEWAY_INTERFACES_TTL_MS) {
      this.networks = readInterfaces();
      this.readAt = performance.now();
    }
    return this.networks;
  }
}
