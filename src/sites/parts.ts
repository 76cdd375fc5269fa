import type { HeldParts } from '../cache/index.ts';
import type { Group } from '../group/index.ts';
import type { RunningLibrary } from '../library/index.ts';
import type { SharedLog } from '../log/index.ts';
import type { Origin } from '../origin/index.ts';
import type { Peers } from '../peer/index.ts';
import type { Collections } from '../publish/index.ts';
import type { Store } from '../store/index.ts';
import type { Telemetry } from '../telemetry/index.ts';

/** What links need of the rest of the agent. */
export interface SiteParts {
  group: Group;
  peers: Peers;
  log: SharedLog;
  origin: Origin;
  store: Store;
  held: HeldParts;
  collections: Collections;
  library: RunningLibrary;
  telemetry: Pick<Telemetry, 'addState' | 'load'>;
}
