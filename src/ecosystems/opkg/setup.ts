import { pathsIn } from '../setup/files.ts';
import type { Client } from '../setup/types.ts';
import { rerouteUrlLists } from '../setup/url-lists.ts';

export const opkg: Client = async (setup) => ({
  ...(await rerouteUrlLists(setup, {
    route: 'opkg',
    paths: ['/etc/opkg.conf', ...(await pathsIn('/etc/opkg', /\.conf$/))],
    urlInLine: /(?<=^\s*src(?:\/gz)?\s+\S+\s+"?)https?:\/\/[^\s"]+/g,
    probeOf: (feed) => feed.replace(/\/?$/, '/Packages.sig'),
  })),
  notes: ['Run opkg update next. It fails while the agent is away.'],
});
