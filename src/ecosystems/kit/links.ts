import { credentialOf, type Resource, withLinksChanged } from '../../http/index.ts';
import { withHeaders } from './responses.ts';
import type { Routes } from './routes.ts';
import type { RoutedRequest } from './source.ts';

/** Turns the links in one response into links to this agent. */
export class Links {
  private readonly hasCredentials: boolean;
  readonly page: URL;

  constructor(
    private readonly routes: Routes,
    private readonly route: string,
    private readonly routed: RoutedRequest,
    pageUrl = routed.url,
  ) {
    this.page = new URL(pageUrl);
    this.hasCredentials = credentialOf(routed.headers) !== undefined;
  }

  /** Equal for two clients that are given the same links. */
  get reader(): string {
    const { agentUrl, proxied = false, mount = '' } = this.routed;
    return [agentUrl, proxied, mount, this.hasCredentials, this.routes.fingerprint].join(' ');
  }

  resolve(link: unknown, base: URL = this.page): URL | undefined {
    if (typeof link !== 'string' || !URL.canParse(link, base.href)) return undefined;
    const url = new URL(link, base);
    return url.protocol === 'http:' || url.protocol === 'https:' ? url : undefined;
  }

  /**
   * A client that logs in to this agent's address would send the same credentials along with a
   * link to any other host behind it. So such a client is sent to other hosts directly.
   */
  viaAgent(url: URL, digests: readonly string[] = []): string {
    const wouldLeak = this.hasCredentials && url.origin !== this.page.origin;
    if (wouldLeak || url.username || this.routed.proxied) return url.href;
    return `${this.routed.agentUrl}${this.routes.link(this.route, url, digests)}${url.hash}`;
  }

  /** Keeps a redirect, and the next page of a list, on this agent. */
  inHeaders(resource: Resource): Resource {
    const rewrite = (link: string): string => {
      const url = this.resolve(link);
      return url ? this.viaAgent(url) : link;
    };
    return withHeaders(resource, withLinksChanged(resource.headers, rewrite));
  }
}
