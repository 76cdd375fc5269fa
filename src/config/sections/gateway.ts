import * as v from 'valibot';
import { duration, integer, list, section, setting, text } from '../values/values.ts';

/** One label, with or without `.local`. */
const localName = v.pipe(
  v.union(
    [
      v.string(),
      v.pipe(
        v.literal(false),
        v.transform(() => 'off'),
      ),
    ],
    'must be a name or "off"',
  ),
  v.trim(),
  v.toLowerCase(),
  v.regex(
    /^[a-z\d]([a-z\d-]{0,61}[a-z\d])?(\.local\.?)?$/,
    'must be one word of letters, digits and dashes before .local, such as library.local, or "off"',
  ),
  v.transform((name) =>
    /^(off|false|no|none)$/.test(name) ? 'off' : `${name.split('.')[0]}.local`,
  ),
);

export const clients = section({
  allow: setting(list, [], 'Networks that may use this agent; empty for the attached subnets'),
  local_name: setting(
    localName,
    'mashcache.local',
    'The name that a live agent answers to by mDNS, or "off"',
  ),
  connections: setting(integer, 2048, 'Open connections at most; one other machine gets half'),
  timeout: setting(duration, '2m', 'How long a client may neither read nor send'),
});

export const origins = section({
  allow: setting(
    list,
    [],
    'Hosts and networks to fetch from besides public ones on ports 80 and 443',
  ),
  timeout: setting(duration, '30s', 'How long an origin may stay silent'),
  proxy: setting(
    text,
    undefined,
    'Proxy to reach origins by, or "off"; https_proxy and http_proxy if unset',
  ),
  no_proxy: setting(list, [], 'Domains and networks to reach directly, besides those in no_proxy'),
  ca_file: setting(text, undefined, 'PEM file of certificate authorities to trust as well'),
});
