import type { Context } from '../context.ts';
import type { Group } from '../group/index.ts';
import type { Documents, SharedLog } from '../log/index.ts';
import type { Peers } from '../peer/index.ts';

/** What it takes to read the pins and to ask a group about them. */
export interface PinParts {
  context: Context;
  group: Group;
  peers: Peers;
  log: SharedLog;
  documents: Documents;
  /** Aborted when the agent stops. */
  signal: AbortSignal;
}
