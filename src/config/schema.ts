import * as v from 'valibot';
import { LOG_LEVELS } from '../base/log.ts';
import * as cache from './sections/cache.ts';
import * as cdn from './sections/cdn.ts';
import * as collections from './sections/collections.ts';
import * as firmware from './sections/firmware.ts';
import * as gateway from './sections/gateway.ts';
import * as group from './sections/group.ts';
import * as library from './sections/library.ts';
import * as mqtt from './sections/mqtt.ts';
import * as peer from './sections/peer.ts';
import * as replication from './sections/replication.ts';
import * as service from './sections/service.ts';
import * as sites from './sections/sites.ts';
import * as sources from './sections/sources.ts';
import {
  agentName,
  diskSize,
  interfaceAddresses,
  listenAddress,
  upstreams,
} from './values/agent-values.ts';
import { choice, list, setting, text } from './values/values.ts';

export const configSchema = v.strictObject({
  profile: setting(list, [], 'Presets to apply; a device profile is detected unless one is named'),
  name: setting(agentName, undefined, "This agent's name; the host name if unset"),
  data_dir: setting(text, '', 'Where the key, the identity and the cache are kept'),
  listen: setting(listenAddress, '0.0.0.0:3142', 'Where clients connect'),
  interface: setting(
    interfaceAddresses,
    [],
    'Addresses on which to meet other agents; empty for all',
  ),
  disk: setting(diskSize, '2GiB', 'Disk to give the cache'),
  domain: setting(text, undefined, 'Failure domain, such as a building; the agent alone if unset'),
  log_level: setting(choice(LOG_LEVELS), 'info', 'The least serious messages to print'),
  upstreams: setting(upstreams, {}, 'Named origins, served at /NAME/; "/" is the root'),
  ...cache,
  ...cdn,
  ...collections,
  ...firmware,
  ...gateway,
  ...group,
  ...library,
  ...mqtt,
  ...peer,
  ...replication,
  ...service,
  ...sites,
  ...sources,
});

export type Config = v.InferOutput<typeof configSchema>;
