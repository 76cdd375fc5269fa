import type { Client } from '../setup/types.ts';
import { rerouteUrlLists } from '../setup/url-lists.ts';

export const apk: Client = (setup) =>
  rerouteUrlLists(setup, {
    route: 'apk',
    paths: ['/etc/apk/repositories'],
    // After an optional format, such as `v3`, and tag.
    urlInLine: /(?<=^\s*(?:(?:v[23]|ndx)\s+)?(?:@\S+\s+)?)https?:\/\/\S+/g,
    probeOf: (repository) => repository.replace(/\/?$/, '/'),
  });
