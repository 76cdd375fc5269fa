import type { Holdings } from '../cache/types.ts';
import type { Context, Stoppable } from '../context.ts';
import type { Group } from '../group/types.ts';
import type { Peers } from '../peer/types.ts';
import type { Telemetry } from '../telemetry/types.ts';
import type { ReplicationHooks } from './types.ts';

export interface ReplicationParts {
  group: Group;
  peers: Peers;
  holdings: Holdings;
  telemetry: Telemetry;
}

export function startReplication(
  _: Context,
  _parts: ReplicationParts,
): ReplicationHooks & Stoppable {
  return {
    copiesToTry: () => [],
    served: () => undefined,
    overflows: () => false,
    noteFor: () => undefined,
    heard: () => undefined,
    stop: async () => undefined,
  };
}
