import type { Cache, Holdings, Traffic } from '../src/cache/types.ts';
import type { Collections } from '../src/collections/types.ts';
import type { Gateway } from '../src/gateway/types.ts';
import type { Group } from '../src/group/types.ts';
import type { Origin } from '../src/origin/types.ts';
import type { Peers } from '../src/peer/types.ts';
import type { Telemetry } from '../src/telemetry/types.ts';

export interface FirmwareParts {
  cache: Cache;
  collections: Collections;
  gateway: Gateway;
  group: Group;
  holdings: Holdings;
  origin: Origin;
  peers: Peers;
  telemetry: Telemetry;
  traffic: Traffic;
}
