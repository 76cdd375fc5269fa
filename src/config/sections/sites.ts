import * as v from 'valibot';
import { addressWithPort } from '../values/agent-values.ts';
import { boolean, duration, list, section, setting, size } from '../values/values.ts';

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
});
