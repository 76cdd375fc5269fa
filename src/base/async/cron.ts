// node-cron reads the expressions. Its scheduler is not used: it tells the time through Intl,
// which costs 8 MiB of resident memory.
import { validateDetailed } from 'node-cron';
import { CRON_LATE_MS } from '../limits.ts';

type Fields = NonNullable<ReturnType<typeof validateDetailed>['fields']>;

const MINUTE_MS = 60_000;

function fieldsOf(expression: string): Fields | undefined {
  const { valid, fields } = validateDetailed(expression);
  const days = fields ? [...fields.dayOfMonth, ...fields.dayOfWeek] : [];
  return valid && days.every((day) => typeof day === 'number') ? fields : undefined;
}

/** Five fields, or six with the seconds first, without extensions such as `L`. */
export function isCron(expression: string): boolean {
  return fieldsOf(expression) !== undefined;
}

function matches(fields: Fields, time: Date): boolean {
  const isDate = fields.dayOfMonth.includes(time.getDate());
  const isWeekday = fields.dayOfWeek.includes(time.getDay());
  // As in crontab, where both kinds of day are restricted, either will do.
  const eitherDay = fields.dayOfMonth.length < 31 && new Set(fields.dayOfWeek).size < 7;
  return (
    fields.second.includes(time.getSeconds()) &&
    fields.minute.includes(time.getMinutes()) &&
    fields.hour.includes(time.getHours()) &&
    fields.month.includes(time.getMonth() + 1) &&
    (eitherDay ? isDate || isWeekday : isDate && isWeekday)
  );
}

/** Runs `action` at those local times, never twice at once, until the result is called. */
export function onSchedule(
  expression: string,
  action: () => Promise<unknown>,
  onError: (error: unknown) => void,
): () => void {
  const fields = fieldsOf(expression);
  if (!fields) throw new Error(`"${expression}" is not a cron expression`);
  const stepMs = fields.second.every((second) => second === 0) ? MINUTE_MS : 1000;
  const stepAt = (time: number): number => Math.floor(time / stepMs);
  let checked = stepAt(Date.now());
  let isRunning = false;
  let timer: NodeJS.Timeout;
  const tick = (): void => {
    const now = Date.now();
    let isDue = false;
    for (let step = stepAt(now); step > Math.max(checked, stepAt(now - CRON_LATE_MS)); step--) {
      isDue ||= matches(fields, new Date(step * stepMs));
    }
    checked = stepAt(now);
    timer = setTimeout(tick, stepMs - (now % stepMs));
    if (!isDue || isRunning) return;
    isRunning = true;
    void action()
      .catch(onError)
      .finally(() => {
        isRunning = false;
      });
  };
  tick();
  return () => clearTimeout(timer);
}
