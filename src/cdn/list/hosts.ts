// Which hosts are fetched from, and which of them share their files. No I/O.

export interface Service {
  name: string;
  /** Host names in lower case. `*.` stands for every name below a domain, but not for the domain. */
  names: string[];
}

export interface KnownHost {
  service: string;
  /** Hosts with the same space share one copy of a path: the service, or else the host alone. */
  space: string;
  /** False for Steam's own servers, which its client names although DNS does not redirect them. */
  isListed: boolean;
}

const STEAM_TRIGGER = 'lancache.steamcontent.com';
/** Only names that Valve itself holds. Those of providers' mirrors can be added to the list. */
const STEAM_SERVER =
  /^([\w.-]+\.(steamcontent\.com|cs\.steampowered\.com)|content\d\.steampowered\.com|steampipe(-kr|-partner)?\.akamaized\.net)$/;

/** Domains under which a provider's customers choose their own names, so that anyone may get one. */
const OPEN_TO_ANYONE = new RegExp(
  `(^|\\.)(${[
    '(akamai(zed|hd|edge)?|edgesuite|edgekey|akadns|llnwd|llnwi|hwcdn|footprint|cachefly)\\.net',
    '(cloudfront|fastly|fastlylb|azureedge|azurefd|azurewebsites|trafficmanager|windows)\\.net',
    '(edgecastcdn|b-cdn|kxcdn|cdn77|cdngc|gcdn|stackpathcdn|fastly-edge)\\.(net|com|org|co)',
    '(amazonaws|googleapis|googleusercontent|appspot|githubusercontent|herokuapp)\\.com',
    '(aliyuncs|myqcloud|digitaloceanspaces|backblazeb2|cloudflarestorage|wasabisys)\\.com',
    '(workers|pages|r2)\\.dev|(github|gitlab|nip|sslip)\\.io|(netlify|vercel|web)\\.app',
    '(duckdns|dyndns|no-ip|ddns)\\.(org|net|com)',
  ].join('|')})$|^(com?|org|net|ac|edu|gov)\\.[a-z]{2}$`,
);

export class KnownHosts {
  /** As the list has them, each once. */
  readonly names: string[];
  private readonly serviceByName = new Map<string, string>();

  /** A name that two services list belongs to the first. */
  constructor(readonly services: Service[]) {
    for (const service of services) {
      for (const name of service.names) {
        if (!this.serviceByName.has(name)) this.serviceByName.set(name, service.name);
      }
    }
    this.names = [...this.serviceByName.keys()];
  }

  /** An exact name comes before a wildcard, and a longer wildcard before a shorter. */
  find(typed: string): KnownHost | undefined {
    const host = typed.toLowerCase().replace(/\.$/, '');
    if (!/^[\w-]+(\.[\w-]+)*$/.test(host)) return undefined;
    const exact = this.serviceByName.get(host);
    if (exact) return { service: exact, space: exact, isListed: true };
    for (const domain of domainsAbove(host)) {
      const service = this.serviceByName.get(`*.${domain}`);
      if (service)
        return { service, space: OPEN_TO_ANYONE.test(domain) ? host : service, isListed: true };
    }
    const steam = STEAM_SERVER.test(host) && this.serviceByName.get(STEAM_TRIGGER);
    return steam ? { service: steam, space: steam, isListed: false } : undefined;
  }
}

/** The nearest first. */
export function domainsAbove(host: string): string[] {
  const labels = host.split('.');
  return labels.slice(1).map((_, index) => labels.slice(index + 1).join('.'));
}

/** A host that the list's name stands for. */
export const exampleOf = (name: string): string => name.replace('*', 'mashcache-check');
