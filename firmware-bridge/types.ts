import type { Cache, Traffic } from '../src/cache/index.ts';
import type { Gateway } from '../src/gateway/index.ts';
import type { Group } from '../src/group/index.ts';
import type { Origin } from '../src/origin/index.ts';
import type { Peers } from '../src/peer/index.ts';
import type { Collections } from '../src/publish/index.ts';
import type { Holdings } from '../src/store/index.ts';
import type { Telemetry } from '../src/telemetry/index.ts';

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
