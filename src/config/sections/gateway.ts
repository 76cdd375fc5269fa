import { duration, list, section, setting } from '../values.ts';

export const clients = section({
  allow: setting(
    list,
    [],
    'Networks that may use this agent; empty for loopback and attached subnets',
  ),
});

export const origins = section({
  allow: setting(
    list,
    [],
    'Hosts and networks to fetch from besides public ones on ports 80 and 443',
  ),
  timeout: setting(duration, '30s', 'How long an origin may stay silent'),
});
