import type { Stoppable } from '../base/stoppable.ts';
import type { Context } from '../context.ts';
import type { Group } from '../group/index.ts';
import type { SharedLog } from '../log/index.ts';
import type { Peers } from '../peer/index.ts';
import type { Holdings } from '../store/index.ts';

export interface PurgeParts {
  log: SharedLog;
  group: Group;
  peers: Peers;
  holdings: Holdings;
}

/** Must have resolved before the gateway answers a request. */
export async function startPurge(_context: Context, { log }: PurgeParts): Promise<Stoppable> {
  return { stop: () => log.flush() };
}
