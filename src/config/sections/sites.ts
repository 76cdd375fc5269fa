import * as v from 'valibot';
import { addressWithPort } from '../values/agent-values.ts';
import { duration, list, section, setting, size } from '../values/values.ts';

const SITES_PORT = 3145;

const hostNames = v.pipe(
  list,
  v.check(
    (hosts) => hosts.every((host) => /^(\*|(\*?\.)?[\w-]+(\.[\w-]+)*\.?)(:\d+)?$/.test(host)),
    'must be hosts such as example.org, *.example.org or "*"',
  ),
);

export const sites = section({
  listen: setting(addressWithPort(SITES_PORT), undefined, 'Where other sites may dial in'),
  metered: setting(hostNames, [], 'Origins to use only for what no friend has; "*" for all'),
  withhold: setting(hostNames, [], 'Origins whose files are never given to friends'),
  deadline: setting(duration, '2s', 'How long a miss may look for its file among friends'),
  wait: setting(duration, '10m', 'How long a miss waits for a file in place of a metered origin'),
  spool: setting(size, '8GiB', "Disk for friends' files while they are checked"),
});
