// Downloads redirected by DNS: each link of the chain, from the list to the origin.
import { CDN_DIAGNOSE_CALL, type CdnDiagnosis, type Chain } from '../../cdn/index.ts';
import { callAgent } from '../../control/index.ts';
import { isPublic, parseAddress } from '../../http/index.ts';
import { type Finding, verdictsOf } from './finding.ts';

const USE_RESOLVER = '"mashcache use pihole", or dnsmasq, unbound or adguard';

export async function checkDownloads(dataDir: string): Promise<Finding[]> {
  // An agent without cdn.domains does not know the call.
  const diagnosis = await callAgent(dataDir, CDN_DIAGNOSE_CALL).catch(() => undefined);
  if (!diagnosis) return [];
  const { walkChain } = await import('../../cdn/chain.ts');
  return judgeDownloads(diagnosis, await walkChain(diagnosis));
}

export function judgeDownloads(diagnosis: CdnDiagnosis, chain: Chain): Finding[] {
  return [
    ...judgeList(diagnosis),
    ...judgePorts(diagnosis, chain),
    ...judgeLookups(chain),
    ...judgeOrigin(diagnosis),
  ];
}

function judgeList({ list: { services, names, fault }, refusedHosts }: CdnDiagnosis): Finding[] {
  const { ok, warn, fail } = verdictsOf('cdn list');
  const fix = 'Mend cdn.domains, or the way to it. The agent keeps trying.';
  if (names.length === 0) return [fail(fault ?? 'cdn.domains has given no names yet', fix)];
  const size = `${names.length} names of ${services} services`;
  const refused = `lately refused, as not listed: ${refusedHosts.join(', ')}`;
  return [
    fault ? warn(`${fault}; using the last good list, with ${size}`, fix) : ok(size),
    ...(refusedHosts.length > 0
      ? [warn(refused, "If one is a service's own, add it to that service's file in cdn.domains.")]
      : []),
  ];
}

function judgePorts({ members }: CdnDiagnosis, { unreachable }: Chain): Finding[] {
  const { ok, warn, fail } = verdictsOf('cdn ports');
  const namesOf = (some: typeof members): string => some.map(({ name }) => name).join(', ');
  const caches = members.filter(({ http }) => http);
  if (caches.length === 0) return [fail('no member serves the downloads', 'Set cdn.listen to 80.')];
  const findings = unreachable.map(({ name, key, place, why }) =>
    fail(
      `cdn.${key} of ${name} does not answer at ${place}: ${why}`,
      'Open that port in its firewall, and see that its clients.allow covers this machine.',
    ),
  );
  const servers = members.filter(({ dns }) => dns);
  if (findings.length === 0) {
    const dns = servers.length > 0 ? `; DNS at ${namesOf(servers)}` : '';
    findings.push(ok(`downloads are served at ${namesOf(caches)}${dns}`));
  }
  const odd = caches.filter(({ http }) => http?.port !== 80);
  if (odd.length > 0)
    findings.push(
      warn(
        `clients come to port 80, but not ${namesOf(odd)}'s cdn.listen`,
        'Set it to 80, or forward that port.',
      ),
    );
  const plain = caches.filter(({ tls }) => tls?.port !== 443);
  if (plain.length > 0) {
    const found = `HTTPS to the listed names fails at ${namesOf(plain)}, which breaks Windows Update`;
    findings.push(warn(found, 'Set cdn.tls_listen to 443.'));
  }
  if (servers.length === 0)
    findings.push(
      warn(
        'no member answers DNS, so an agent that is off is still given out',
        `Set cdn.dns_listen, and see ${USE_RESOLVER}.`,
      ),
    );
  return findings;
}

function judgeLookups({ lookups }: Chain): Finding[] {
  const { ok, warn, fail } = verdictsOf('cdn names');
  const missed = lookups.filter(({ ours }) => ours.length === 0);
  const leaky = lookups.find(({ ours, others }) => ours.length > 0 && others.length > 0);
  const [first] = missed;
  if (first) {
    const where = first.others.length > 0 ? `gives ${first.others[0]}` : 'has no address';
    const more = missed.length > 1 ? `, and misses ${missed.length - 1} more names` : '';
    // This machine may well have a resolver of its own, unlike the clients.
    const found = `this machine's resolver ${where} for ${first.host}${more}, so its clients go round the cache`;
    return [warn(found, `Give the network's resolver the lines of ${USE_RESOLVER}.`)];
  }
  if (leaky) {
    const [other = ''] = leaky.others;
    const found = `${leaky.host} also resolves to ${other}, which is no live member`;
    const fix = `Replace the resolver's lines with those of ${USE_RESOLVER}.`;
    return [
      fail(other.includes(':') ? `${found}, so clients with IPv6 go round the cache` : found, fix),
    ];
  }
  const open = lookups[0]?.ours.map(parseAddress).find((address) => address && isPublic(address));
  if (open)
    return [
      warn(
        `${open} is a public address, and Steam, Origin and Riot use a cache only at a private one`,
      ),
    ];
  return lookups.length > 0
    ? [ok(`this machine's resolver sends ${lookups.length} names to the cache`)]
    : [];
}

function judgeOrigin({ origin, hasResolver }: CdnDiagnosis): Finding[] {
  const { ok, warn, fail } = verdictsOf('cdn origin');
  if (origin?.fault)
    return [fail(origin.fault, origin.isLoop ? undefined : 'Check cdn.resolver and the uplink.')];
  if (hasResolver) return origin ? [ok(`reached ${origin.host} by cdn.resolver`)] : [];
  return [
    warn(
      "cdn.resolver is not set, so origins are looked up by this machine's resolver",
      'Set it before that resolver sends the names to the cache.',
    ),
  ];
}
