// The settings that make a resolver send the listed names to the cache. No I/O.
import { isIPv6 } from 'node:net';
import { authorityOf } from '../../http/index.ts';
import type { Plan, ResolverName } from '../calls.ts';
import { DNS_TTL_SECONDS } from '../limits.ts';
import { domainsAbove } from '../list/hosts.ts';

/** A domain, and which of its names are listed: itself, those below it, or both. */
interface Zone {
  domain: string;
  hasSelf: boolean;
  hasBelow: boolean;
}

interface ResolverSetup {
  /** Absent where the lines are pasted into a web page. */
  path?: string;
  lines: string[];
  notes: string[];
}

/** Each resolver matches whole domains, so a name under a listed wildcard needs no line. */
function zonesOf(names: string[]): Zone[] {
  const listed = new Set(names);
  return [...new Set(names.map((name) => name.replace('*.', '')))]
    .filter((domain) => !domainsAbove(domain).some((above) => listed.has(`*.${above}`)))
    .map((domain) => ({
      domain,
      hasSelf: listed.has(domain),
      hasBelow: listed.has(`*.${domain}`),
    }));
}

function dnsmasqLines({ names, servers, caches }: Plan): string[] {
  return zonesOf(names).flatMap(({ domain, hasSelf, hasBelow }) => {
    const pattern = hasSelf ? domain : `*.${domain}`;
    const lines = servers.map(
      ({ host, port }) => `server=/${pattern}/${host}${port === 53 ? '' : `#${port}`}`,
    );
    if (servers.length > 0) lines.push(`rebind-domain-ok=/${domain}/`);
    // Without `local`, AAAA goes upstream, and clients with IPv6 go round the cache.
    else lines.push(...caches.map((host) => `address=/${pattern}/${host}`), `local=/${pattern}/`);
    return hasBelow ? lines : [...lines, `server=/*.${domain}/#`];
  });
}

function unboundLines({ names, servers, caches }: Plan): string[] {
  const zones = zonesOf(names);
  if (servers.length === 0) {
    const localZone = ({ domain, hasBelow }: Zone): string[] => [
      `  local-zone: "${domain}." ${hasBelow ? 'redirect' : 'transparent'}`,
      ...caches.map(
        (host) =>
          `  local-data: "${domain}. ${DNS_TTL_SECONDS} IN ${isIPv6(host) ? 'AAAA' : 'A'} ${host}"`,
      ),
    ];
    return ['server:', ...zones.flatMap(localZone)];
  }
  const isLocal = servers.some(({ host }) => /^(127\.|::1$)/.test(host));
  return [
    'server:',
    ...(isLocal ? ['  do-not-query-localhost: no'] : []),
    ...zones.flatMap(({ domain }) => [
      `  private-domain: "${domain}."`,
      `  domain-insecure: "${domain}."`,
    ]),
    ...zones.flatMap(({ domain }) => [
      'forward-zone:',
      `  name: "${domain}."`,
      ...servers.map(({ host, port }) => `  forward-addr: ${host}@${port}`),
      // What the agents refuse, or cannot answer, is then resolved as usual.
      '  forward-first: yes',
    ]),
  ];
}

function adguardLines({ names, servers, caches }: Plan): string[] {
  const upstreams = servers.map(authorityOf).join(' ');
  return zonesOf(names).flatMap(({ domain, hasSelf, hasBelow }) => {
    if (servers.length > 0) {
      const line = `[/${hasSelf ? '' : '*.'}${domain}/]${upstreams}`;
      return hasBelow ? [line] : [line, `[/*.${domain}/]#`];
    }
    const rule = `${hasBelow ? '||' : '|'}${domain}^$`;
    const lines = caches.map((host) => `${rule}dnsrewrite=${host}`);
    return caches.some((host) => isIPv6(host)) ? lines : [...lines, `${rule}dnstype=AAAA`];
  });
}

const DNSMASQ_FILE = '/etc/dnsmasq.d/mashcache.conf';

export const RESOLVERS: Record<ResolverName, (plan: Plan) => ResolverSetup> = {
  dnsmasq: (plan) => ({
    path: DNSMASQ_FILE,
    lines: dnsmasqLines(plan),
    notes: ['Needs dnsmasq 2.86 or later. Then: sudo systemctl restart dnsmasq'],
  }),
  pihole: (plan) => ({
    path: DNSMASQ_FILE,
    lines: dnsmasqLines(plan),
    notes: [
      'Pi-hole 6 reads that folder only after: sudo pihole-FTL --config misc.etc_dnsmasq_d true',
      'Then: sudo systemctl restart pihole-FTL',
    ],
  }),
  unbound: (plan) => ({
    path: '/etc/unbound/unbound.conf.d/mashcache.conf',
    lines: unboundLines(plan),
    notes: ['Then: sudo systemctl restart unbound'],
  }),
  adguard: (plan) => ({
    lines: adguardLines(plan),
    notes: [
      plan.servers.length > 0
        ? 'Add these in AdGuard Home under Settings, DNS settings, Upstream DNS servers.'
        : 'Add these in AdGuard Home under Filters, Custom filtering rules.',
    ],
  }),
};
