import { randomBytes } from 'node:crypto';
import { BackgroundTask } from '../base/async/background-task.ts';
import type { Stoppable } from '../base/async/stoppable.ts';
import type { Context } from '../context.ts';
import type { Group } from '../group/index.ts';
import {
  isOfType,
  type LogEntry,
  partnersIn,
  repurgeMethod,
  type SharedLog,
} from '../log/index.ts';
import type { Peers } from '../peer/index.ts';
import type { Holdings } from '../store/index.ts';
import { PURGE_TICK_MS, REPURGE_DEADLINE_MS } from './limits.ts';
import { Purger } from './purger.ts';

export interface PurgeParts {
  log: SharedLog;
  group: Group;
  peers: Peers;
  holdings: Holdings;
}

/** Gives the store its rules, so it comes before the gateway. Then sets the log going. */
export async function startPurge(
  context: Context,
  { log, group, peers, holdings }: PurgeParts,
): Promise<Stoppable> {
  const purger = new Purger({
    here: randomBytes(6).toString('base64url'),
    log,
    holdings,
    now: () => performance.now(),
    onRemoved(removed, { urls }) {
      const reason = urls[0] === '' ? 'away for longer than the log remembers' : 'an admin asked';
      context.events.emit({ type: 'purge', reason, removed });
    },
  });
  const upkeep = new BackgroundTask('purging', context.log, async () => {
    await purger.tick();
    if (!purger.isIdle) upkeep.after(PURGE_TICK_MS);
  });

  /** Older agents keep what this one handed out before it knew. */
  async function askToRepurge(entries: LogEntry[]): Promise<void> {
    const removed = await Promise.all(entries.map((each) => purger.carryOut(each).catch(() => 1)));
    const keys = entries.filter((_, index) => removed[index]).map(({ key }) => key);
    for (const partner of keys.length > 0 ? partnersIn(group.view()) : []) {
      peers.call(partner, repurgeMethod, { keys }, REPURGE_DEADLINE_MS).catch(() => undefined);
    }
  }

  peers.handle(repurgeMethod, ({ keys }) => {
    for (const entry of keys.flatMap((key) => log.commands.get(key) ?? [])) purger.repeat(entry);
    upkeep.after(PURGE_TICK_MS);
    return { value: {} };
  });
  log.start({
    apply(change, isLate) {
      purger.apply(change);
      upkeep.after(PURGE_TICK_MS);
      if (isLate) void askToRepurge(change.added.filter((entry) => isOfType(entry, 'purge')));
    },
    carryOut: (entry) => purger.carryOut(entry),
  });
  upkeep.after(PURGE_TICK_MS);
  return { stop: async () => upkeep.stop() };
}
