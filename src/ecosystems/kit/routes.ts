import ipaddr from 'ipaddr.js';
import { HttpError } from '../../base/errors.ts';

const HOST = /^(\[[0-9a-f:.]+\]|[a-z0-9_][a-z0-9_.-]*)(:\d{1,5})?$/i;
const DIGEST = '(?:md5-[0-9a-f]{32}|sha1-[0-9a-f]{40}|sha256-[0-9a-f]{64}|sha512-[0-9a-f]{128})';
const LINK_DIGESTS = new RegExp(`^(${DIGEST}(?:\\.${DIGEST})?)/(.*)$`, 's');
const LOCAL_RANGES = ['loopback', 'private', 'uniqueLocal'];

/** Translates between URLs and the `[SCHEME/]HOST/PATH` that follows a source's route. */
export class Routes {
  private readonly upstreamSchemes = new Map<string, string>();
  /** All that the spelling of links depends on. */
  readonly fingerprint: string;

  /** `takenRoutes` belong to upstreams, so a link reaches the source only by naming its scheme. */
  constructor(
    upstreamUrls: readonly string[],
    private readonly takenRoutes: readonly string[] = [],
  ) {
    for (const url of upstreamUrls.filter((text) => URL.canParse(text))) {
      const { host, protocol } = new URL(url);
      this.upstreamSchemes.set(host, protocol.slice(0, -1));
    }
    this.fingerprint = [...this.upstreamSchemes, ...takenRoutes].join();
  }

  /** Throws an HttpError unless `spelled` starts with a host. */
  urlOf(spelled: string): string {
    const [, scheme, host = '', rest = ''] = /^(?:(https?)\/)?([^/?]*)(.*)$/s.exec(spelled) ?? [];
    const name = host.replace(/%3a/gi, ':').replace(/%5b/i, '[').replace(/%5d/i, ']');
    if (!HOST.test(name) || !URL.canParse(`http://${name}`)) {
      throw new HttpError(400, "the route must go on with the registry's host: /npm/example.org/");
    }
    const url = new URL(`${scheme ?? this.schemeOf(name.toLowerCase())}://${name}${rest}`);
    url.hash = '';
    return url.href;
  }

  /** The inverse of `urlOf`. Names the scheme only where it would not be guessed. */
  spell(url: URL, withScheme = false): string {
    const scheme = url.protocol.slice(0, -1);
    const isGuessed = scheme === guessScheme(url.host) && scheme === this.schemeOf(url.host);
    const isAmbiguous = withScheme || /^https?$/.test(url.host);
    return `${isGuessed && !isAmbiguous ? '' : `${scheme}/`}${url.host}${url.pathname}${url.search}`;
  }

  /** The path of this agent that serves `url`. Digests ride in it, so any agent can check them. */
  link(route: string, url: URL, digests: readonly string[] = []): string {
    const segment = digests.map((digest) => digest.replace(':', '-')).join('.');
    const spelled = this.spell(url, this.takenRoutes.includes(route));
    return `/${route}/${segment && `${segment}/`}${spelled}`;
  }

  /** The inverse of `link`, for what follows the route's name. */
  follow(spelled: string): { url: string; digests: string[] } {
    const [, segment, rest = spelled] = LINK_DIGESTS.exec(spelled) ?? [];
    const digests = segment?.split('.').map((digest) => digest.replace('-', ':')) ?? [];
    return { url: this.urlOf(rest), digests };
  }

  private schemeOf(host: string): string {
    return this.upstreamSchemes.get(host) ?? guessScheme(host);
  }
}

/** Never found by trial: whoever could break a TLS connection could then turn it into plain HTTP. */
function guessScheme(host: string): string {
  const [, name = '', port] = /^\[?(.*?)\]?(?::(\d+))?$/.exec(host) ?? [];
  if (port === '443' || port === '8443') return 'https';
  const isLocal = ipaddr.isValid(name) && LOCAL_RANGES.includes(ipaddr.process(name).range());
  return isLocal || name === 'localhost' || port === '80' ? 'http' : 'https';
}
