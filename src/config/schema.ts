import * as v from 'valibot';
import { LOG_LEVELS } from '../base/log.ts';
import * as cache from './sections/cache.ts';
import * as collections from './sections/collections.ts';
import * as firmware from './sections/firmware.ts';
import * as gateway from './sections/gateway.ts';
import * as group from './sections/group.ts';
import * as mqtt from './sections/mqtt.ts';
import * as peer from './sections/peer.ts';
import * as replication from './sections/replication.ts';
import * as sources from './sections/sources.ts';
import { choice, list, setting, size, text } from './values.ts';

const listen = v.pipe(
  text,
  v.transform((typed) => {
    const colon = typed.lastIndexOf(':');
    return { host: typed.slice(0, colon), port: Number(typed.slice(colon + 1)) };
  }),
);

export const configSchema = v.strictObject({
  name: setting(text, undefined, "This agent's name; the host name if unset"),
  data_dir: setting(text, '', 'Where the key, the identity and the cache are kept'),
  listen: setting(listen, '0.0.0.0:3142', 'Where clients connect'),
  interface: setting(list, [], 'Addresses on which to meet other agents; empty for all'),
  disk: setting(size, '2GiB', 'Disk to give the cache'),
  domain: setting(text, undefined, 'Failure domain, such as a building; the agent alone if unset'),
  log_level: setting(choice(LOG_LEVELS), 'info', 'The least serious messages to print'),
  upstreams: setting(v.record(text, text), {}, 'Named origins, served at /NAME/; "/" is the root'),
  ...cache,
  ...collections,
  ...firmware,
  ...gateway,
  ...group,
  ...mqtt,
  ...peer,
  ...replication,
  ...sources,
});

export type Config = v.InferOutput<typeof configSchema>;
