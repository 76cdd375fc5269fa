import { type Endpoint, endpointOf, parseHttpUrl } from '../http/index.ts';
import { ORIGIN_PROXIED_LOOKUP_MS, Resolver, type ThisMachine } from '../origin/index.ts';

/** Spots proxy requests for the agent itself, from a client that has it as proxy and as mirror. */
export class OwnAddress {
  private readonly resolver = new Resolver();
  private readonly portSuffix: string;

  constructor(
    private readonly listening: Endpoint,
    private readonly machine: ThisMachine,
    private readonly localName: string,
  ) {
    this.portSuffix = `:${listening.port}`;
  }

  /** A quick test, which nearly every proxy request fails. */
  mayBeIn(target: string): boolean {
    return this.listening.port === 80 || target.includes(this.portSuffix);
  }

  /** The target as a URL, if it names this agent. */
  async recognise(target: string): Promise<URL | undefined> {
    const url = parseHttpUrl(target);
    if (url?.protocol !== 'http:') return undefined;
    const { host, port } = endpointOf(url);
    if (port !== this.listening.port) return undefined;
    // Whichever member the name leads to just now, this one can answer in its place.
    if (host.endsWith('.local') && host === this.localName) return url;
    if (this.machine.reaches(host, this.listening.host)) return url;
    // On port 80 every origin would be looked up, and hits must not depend on DNS.
    if (port === 80) return undefined;
    const addresses = await this.resolver.resolve(host, ORIGIN_PROXIED_LOOKUP_MS).catch(() => []);
    return addresses.some((address) => this.machine.reaches(`${address}`, this.listening.host))
      ? url
      : undefined;
  }
}
