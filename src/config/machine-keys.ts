const REASONS: [RegExp, string][] = [
  [/^(name|domain)$/, 'it tells one machine from another'],
  [/^(data_dir|board\.sysfs)$/, 'it is a folder of one machine'],
  [
    /^(listen|interface|sites\.listen|peer\.port|mqtt\.port)$/,
    'it is an address or a port of one machine',
  ],
  [
    /^(profile|disk|cache\.(ram|relay_ram|rate_entries)|ota\.memory|load\.max_\w+|service\.\w+)$/,
    "it depends on a machine's hardware",
  ],
  [
    /^group\.(multicast|multicast_port|max_hops|may_lead)$/,
    'a wrong value would part the agents, and no setting could then reach them',
  ],
];

/** Why a key cannot be set for the whole community, if it cannot. */
export const whyNotShared = (path: string): string | undefined =>
  REASONS.find(([keys]) => keys.test(path))?.[1];
