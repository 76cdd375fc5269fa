import { setTimeout as pause } from 'node:timers/promises';
import type { GroupView } from '../../group/index.ts';
import type { Contact } from '../../peer/index.ts';
import { LOG_CATCH_UP_MS, LOG_CATCH_UP_WIDTH } from '../limits.ts';
import { partnersIn } from './replicator.ts';

const POLL_MS = 10;

const addressOf = ({ host, port }: Contact): string => `${host} ${port}`;

/**
 * Resolves when the log matches that of an agent that was not away, or when there is plainly no
 * such agent to ask.
 */
export async function catchUp(
  view: () => GroupView,
  remembered: readonly Contact[],
  sync: (partner: Contact) => Promise<boolean>,
  signal: AbortSignal,
): Promise<void> {
  const deadline = performance.now() + LOG_CATCH_UP_MS;
  const asked = new Set<string>();
  let pending = 0;
  let isCurrent = false;
  while (!isCurrent && !signal.aborted && performance.now() < deadline) {
    for (const partner of [...partnersIn(view()).slice(0, LOG_CATCH_UP_WIDTH), ...remembered]) {
      if (asked.has(addressOf(partner))) continue;
      asked.add(addressOf(partner));
      pending++;
      void sync(partner).then((wasCurrent) => {
        pending--;
        isCurrent ||= wasCurrent;
      });
    }
    if (pending === 0 && view().role !== 'newborn') return;
    await pause(POLL_MS);
  }
}
