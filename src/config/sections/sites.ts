import * as v from 'valibot';
import { parseNetwork } from '../../http/index.ts';
import { addressWithPort } from '../values/agent-values.ts';
import { boolean, duration, integer, list, section, setting, size } from '../values/values.ts';

const SITES_PORT = 3145;

/** A name, an address or a network, as `origins.allow` takes them. */
const HOST = /^(https?:\/\/)?(\*|(\*?\.)?[\w-]+(\.[\w-]+)*\.?|\[?[\da-f:]+\]?)(:\d+)?(\/\d*)?$/i;
const hostNames = v.pipe(
  list,
  v.check(
    (hosts) => hosts.every((host) => HOST.test(host)),
    'must be hosts such as example.org, *.example.org or "*"',
  ),
);

const networks = v.pipe(
  list,
  v.check((texts) => texts.every(parseNetwork), 'must be networks such as 10.8.0.0/16'),
);

export const sites = section({
  listen: setting(addressWithPort(SITES_PORT), undefined, 'Where other sites may dial in'),
  metered: setting(hostNames, [], 'Origins to use only for what no friend has; "*" for all'),
  withhold: setting(hostNames, [], 'Origins whose files are never given to friends'),
  deadline: setting(duration, '2s', 'How long a miss may look for its file among friends'),
  wait: setting(
    duration,
    '10m',
    'How long a miss waits for a file if its origin is metered or down',
  ),
  hold_back: setting(duration, '30s', 'The longest transfer from a friend to prefer to an origin'),
  search: setting(boolean, false, 'Whether searches of the library also go to friends'),
  spool: setting(size, '8GiB', "Disk for friends' files while they are checked"),
  relay: setting(boolean, true, 'Look among friends of friends, and pass their files on'),
  lms_from: setting(integer, 200, 'The number of sites from which holders leave adverts (LMS)'),
  copies: setting(size, '512MiB', 'Disk for copies of hot files that this agent relays'),
  gateway_rate: setting(
    v.pipe(size, v.minValue(1, 'must be above 0')),
    '10MB',
    'Bytes a second that this agent can relay; near that it seeks a deputy',
  ),
  introductions: setting(boolean, false, 'Link directly to much-used far sites that allow it too'),
  shortcuts: setting(
    v.pipe(integer, v.maxValue(16, 'must be at most 16')),
    8,
    'How many such links there may be',
  ),
  shortcut_networks: setting(networks, [], 'Networks that they may dial besides public addresses'),
});
