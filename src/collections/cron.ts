import { messageOf } from '../base/errors.ts';
import type { Log } from '../base/log.ts';

export async function isCron(expression: string): Promise<boolean> {
  return (await import('node-cron')).validate(expression);
}

/** Runs `action` at the times of a cron expression, until the returned function is called. */
export function onSchedule(expression: string, log: Log, action: () => unknown): () => void {
  const warn = (error: unknown): void => log.warn(`schedule "${expression}": ${messageOf(error)}`);
  const logger = { info: log.debug, debug: () => undefined, warn: log.debug, error: warn };
  const task = import('node-cron')
    .then(({ schedule }) => {
      // A busy Pi may wake late, and that must not cost it a night's run.
      const options = { logger, noOverlap: true, missedExecutionTolerance: 60_000 };
      return schedule(expression, action, options);
    })
    .catch(warn);
  return () => void task.then((scheduled) => scheduled?.destroy());
}
