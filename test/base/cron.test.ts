import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { isCron, onSchedule } from '../../src/base/async/cron.ts';

const DAY_MS = 86_400_000;

beforeEach(() => vi.useFakeTimers({ now: new Date(2026, 5, 1, 0, 0, 30) }));
afterEach(() => vi.useRealTimers());

test.each([
  ['30 3 * * 0', ['7 3:30']],
  ['30 3 * * 7', ['7 3:30']],
  ['15 22 * * mon-tue', ['1 22:15', '2 22:15']],
  ['0 12 3 * fri', ['3 12:0', '5 12:0']],
  ['0 12 * 7 *', []],
])('%s runs on those days of the first week of June 2026', (expression, expected) => {
  const runs = [];
  const finishedAtOnce = { catch: () => ({ finally: (done) => void done() }) };
  const note = () => {
    const now = new Date();
    runs.push(`${now.getDate()} ${now.getHours()}:${now.getMinutes()}`);
    return finishedAtOnce;
  };
  const cancel = onSchedule(expression, note, () => {});
  vi.advanceTimersByTime(7 * DAY_MS);
  cancel();
  expect(runs).toEqual(expected);
  expect(vi.getTimerCount()).toBe(0);
});

test('a run that is still going is not started again', async () => {
  const action = vi.fn(() => new Promise(() => {}));
  const cancel = onSchedule('* * * * *', action, () => {});
  await vi.advanceTimersByTimeAsync(600_000);
  cancel();
  expect(action).toHaveBeenCalledTimes(1);
});

test.each(['nightly', '61 * * * *', '0 0 L * *'])('%s is refused', (expression) => {
  expect(isCron(expression)).toBe(false);
});
