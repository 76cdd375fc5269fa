import { UserError } from '../../base/errors.ts';
import {
  type Address,
  type Endpoint,
  endpointOf,
  isPublic,
  parseAddress,
} from '../../http/index.ts';
import type { Upstream } from '../upstreams.ts';
import {
  covers,
  coversPort,
  type HostPattern,
  parseHostPattern,
  patternOfEndpoint,
} from './host-patterns.ts';

/** `configured`: reachable only because an upstream or `origins.allow` says so. */
export type Verdict = 'public' | 'configured' | 'refused';

const PUBLIC_PORTS = [80, 443];

/** Decides where this agent may connect for its clients. It does no I/O. */
export class Guard {
  private readonly patterns: HostPattern[];

  constructor(allow: readonly string[], upstreams: Iterable<Upstream>) {
    this.patterns = [
      ...allow.map(parseAllowed),
      ...[...upstreams].map(({ url }) => patternOfEndpoint(endpointOf(url))),
    ];
  }

  /** `address` is absent only when an upstream proxy will resolve the name. */
  judge(endpoint: Endpoint, address: Address | undefined): Verdict {
    if (PUBLIC_PORTS.includes(endpoint.port) && (!address || isPublic(address))) return 'public';
    const isCovered = this.patterns.some((pattern) => covers(pattern, endpoint, address));
    return isCovered ? 'configured' : 'refused';
  }

  /** Whether the config could cover the endpoint, whatever its name resolves to. */
  mayBeConfigured(endpoint: Endpoint): boolean {
    const literal = parseAddress(endpoint.host);
    return this.patterns.some((pattern) =>
      pattern.network && !literal
        ? coversPort(pattern, endpoint.port)
        : covers(pattern, endpoint, literal),
    );
  }

  /** False if no address could make the endpoint allowed, so that a lookup is pointless. */
  mayAllow(endpoint: Endpoint): boolean {
    return PUBLIC_PORTS.includes(endpoint.port) || this.mayBeConfigured(endpoint);
  }
}

function parseAllowed(typed: string): HostPattern {
  const pattern = parseHostPattern(typed);
  if (pattern) return pattern;
  throw new UserError(
    `origins.allow: "${typed.replace(/\/\/.*@/, '//')}" is not a host, host:port, *.domain or network such as 10.0.0.0/8`,
    2,
  );
}
