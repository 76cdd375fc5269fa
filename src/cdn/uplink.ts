import { Resolver as DnsClient } from 'node:dns/promises';
import type { Socket } from 'node:net';
import { within } from '../base/async/deadline.ts';
import { shortHash } from '../base/bytes/sha256.ts';
import { codeOf, HttpError } from '../base/errors.ts';
import type { Context } from '../context.ts';
import type { Group } from '../group/index.ts';
import { authorityOf, type Endpoint, endpointOf, fieldOf, viaEntry } from '../http/index.ts';
import {
  createOrigin,
  type Lookup,
  type Origin,
  type OriginRequest,
  type OriginResponse,
  Resolver,
  systemLookup,
  ThisMachine,
} from '../origin/index.ts';
import { RESOLVER_DEADLINE_MS, RESOLVER_IPV6_WAIT_MS, RESOLVER_TRY_MS } from './limits.ts';

export const PROCESSED_BY = 'x-lancache-processed-by';

/** The way to listed hosts, past the resolver that sends their names to the cache. */
export class Uplink {
  /** This agent in lancache's header, which takes only ASCII. */
  readonly ownName: string;
  /** The same for all members, since one that got another's fetch would wait for that very fetch. */
  private readonly via: string;
  private readonly origin: ReturnType<typeof createOrigin>;
  private readonly machine = new ThisMachine();
  private readonly known = new Resolver((host) => this.lookUp(host));
  private resolver: { address: string; client: DnsClient } | undefined;

  constructor(
    private readonly context: Context,
    private readonly parts: { origin: Origin; group: Pick<Group, 'view'> },
  ) {
    const { identity, config } = context;
    this.ownName = encodeURI(identity.name);
    this.via = viaEntry(`cdn-${shortHash(identity.keys.community)}`);
    const lookup: Lookup = async (host) =>
      (await this.addressesOf(host)).map((address) => ({ address }));
    this.origin = createOrigin(context, { lookup, totals: parts.origin.totals });
    this.resolveBy(config.cdn.resolver);
  }

  /** An agent with no resolver of its own takes that of the member for which it fetches. */
  resolveBy(offered: Endpoint | undefined): void {
    const endpoint = this.context.config.cdn.resolver ?? offered;
    if (!endpoint || authorityOf(endpoint) === this.resolver?.address) return;
    const client = new DnsClient({ timeout: RESOLVER_TRY_MS, tries: 2 });
    client.setServers([authorityOf(endpoint)]);
    this.resolver = { address: authorityOf(endpoint), client };
  }

  async addressesOf(host: string): Promise<string[]> {
    return (await this.known.resolve(host, RESOLVER_DEADLINE_MS)).map(String);
  }

  async fetch(request: OriginRequest): Promise<OriginResponse> {
    const earlier = fieldOf(request.headers, 'via');
    const via = earlier ? `${earlier}, ${this.via}` : this.via;
    const headers = { ...request.headers, via, [PROCESSED_BY]: this.ownName };
    try {
      return await this.origin.fetch({ ...request, headers });
    } catch (error) {
      throw await this.explained(error, endpointOf(new URL(request.url)));
    }
  }

  async connect(endpoint: Endpoint): Promise<Socket> {
    try {
      return await this.origin.connect(endpoint.host, endpoint.port);
    } catch (error) {
      throw await this.explained(error, endpoint);
    }
  }

  /** Throws for a request that this community sent to an origin, and that has come back. */
  refuseIfOwn(host: string, via = '', processedBy = ''): void {
    const isOwn = processedBy.split(',').some((name) => name.trim() === this.ownName);
    if (isOwn || via.includes(this.via)) throw this.loopError(host);
  }

  loopError(host: string): HttpError {
    const [who, fix] = this.resolver
      ? [`cdn.resolver (${this.resolver.address})`, 'name a resolver there']
      : ["this machine's resolver", 'set cdn.resolver to one'];
    return new HttpError(
      508,
      `a loop: ${who} sends ${host} back to the cache; ${fix} that gives the real addresses`,
    );
  }

  async stop(): Promise<void> {
    this.resolver?.client.cancel();
    await this.origin.stop();
  }

  /** The guard refuses a cache's private address too, but its advice to allow it would mislead. */
  private async explained(error: unknown, { host, port }: Endpoint): Promise<unknown> {
    if (!(error instanceof HttpError) || ![80, 443].includes(port)) return error;
    const addresses =
      (await within(
        0,
        this.addressesOf(host).catch(() => []),
      )) ?? [];
    const { cdn, listen } = this.context.config;
    const isCache = (address: string): boolean =>
      this.machine.reaches(address, (cdn.listen ?? listen).host) ||
      this.parts.group.view().members.some((member) => member.host === address);
    return addresses.some(isCache) ? this.loopError(host) : error;
  }

  async lookUp(host: string): ReturnType<Lookup> {
    if (!this.resolver) return systemLookup(host);
    const { address: resolver, client } = this.resolver;
    const ipv6 = client.resolve6(host).catch(() => []);
    const addresses = await client.resolve4(host).then(
      async (ipv4) => [...ipv4, ...((await within(RESOLVER_IPV6_WAIT_MS, ipv6)) ?? [])],
      async (error: unknown) => {
        if ((await ipv6).length > 0) return ipv6;
        const isSilent = ['ETIMEOUT', 'ECONNREFUSED'].includes(codeOf(error) ?? '');
        const what = isSilent ? 'did not answer' : `has no address (${codeOf(error)})`;
        throw new HttpError(502, `cdn.resolver (${resolver}) ${what} for ${host}`);
      },
    );
    return addresses.map((address) => ({ address }));
  }
}
