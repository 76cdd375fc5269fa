import { UserError } from '../../base/errors.ts';
import type { Config } from '../../config/index.ts';
import {
  type Address,
  type Endpoint,
  endpointOf,
  isLoopback,
  parseHttpUrl,
} from '../../http/index.ts';
import { takeBasicCredentials } from '../upstreams.ts';
import { covers, type HostPattern, parseHostPattern } from './host-patterns.ts';
import { ThisMachine } from './this-machine.ts';

export interface UpstreamProxy extends Endpoint {
  secure: boolean;
  /** Proxy-Authorization, if the proxy's URL has a user. */
  headers: Record<string, string>;
}

/** Undefined means a direct connection. */
export type ProxyChooser = (
  endpoint: Endpoint,
  secure: boolean,
  addresses: readonly Address[],
) => UpstreamProxy | undefined;

type Environment = Record<string, string | undefined>;

function parseProxy(typed: string, place: string): UpstreamProxy | undefined {
  if (typed === '' || typed === 'off') return undefined;
  const url = parseHttpUrl(typed.includes('://') ? typed : `http://${typed}`);
  if (!url) {
    throw new UserError(
      `${place} must be like http://proxy.example.org:3128; origins.proxy = "off" uses no proxy`,
      2,
    );
  }
  const authorization = takeBasicCredentials(url);
  return {
    ...endpointOf(url),
    secure: url.protocol === 'https:',
    headers: authorization ? { 'proxy-authorization': authorization } : {},
  };
}

function readProxy(
  config: Config,
  environment: Environment,
  name: string,
): UpstreamProxy | undefined {
  const proxy =
    config.origins.proxy === undefined
      ? parseProxy(environment[name] ?? environment[name.toUpperCase()] ?? '', name)
      : parseProxy(config.origins.proxy, 'origins.proxy');
  // A shell that points its tools at this agent passes the same variable to the agent.
  const isThisAgent =
    proxy?.port === config.listen.port && new ThisMachine().reaches(proxy.host, config.listen.host);
  return isThisAgent ? undefined : proxy;
}

/** As in curl, a name covers its subdomains too, with or without a leading dot. */
function readExemptions(config: Config, environment: Environment): HostPattern[] {
  const invalid = config.origins.no_proxy.find((typed) => !parseHostPattern(typed));
  if (invalid !== undefined) {
    throw new UserError(`origins.no_proxy: "${invalid}" is not a domain, address or network`, 2);
  }
  const inherited = (environment.no_proxy ?? environment.NO_PROXY ?? '').split(/[\s,]+/);
  return [...config.origins.no_proxy, ...inherited, 'localhost'].flatMap((typed) => {
    const pattern = parseHostPattern(typed);
    if (!pattern?.name) return pattern ?? [];
    const domain = pattern.name.replace(/^\./, '');
    return [domain, `.${domain}`].map((name) => ({ ...pattern, name }));
  });
}

export function createProxyChooser(config: Config, environment: Environment): ProxyChooser {
  const forHttps = readProxy(config, environment, 'https_proxy');
  const forHttp = readProxy(config, environment, 'http_proxy');
  const exemptions = readExemptions(config, environment);
  return (endpoint, secure, addresses) => {
    if (addresses.some(isLoopback)) return undefined;
    const isExempt = exemptions.some((pattern) =>
      [undefined, ...addresses].some((address) => covers(pattern, endpoint, address)),
    );
    if (isExempt) return undefined;
    return secure ? forHttps : forHttp;
  };
}
