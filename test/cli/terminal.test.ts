import { expect, test } from 'vitest';
import { progressLine, table } from '../../src/cli/terminal.ts';

test('a table lines up, and passes no control character on', () => {
  expect(
    table(
      [],
      [
        ['a\x1b[2J', 'b'],
        ['c', 'd\n'],
      ],
    ),
  ).toBe('a\ufffd[2J  b\nc      d\ufffd');
});

test('a progress line shows the share done, and fits the terminal', () => {
  const update = { done: 1024, total: 4096, unit: 'bytes', label: 'os.img' };
  expect(progressLine(update, 80)).toBe('[######------------------] 25% 1.0 KiB of 4.0 KiB os.img');
  expect(progressLine(update, 20)).toHaveLength(19);
  expect(progressLine({ done: 7, unit: 'items' }, 80)).toBe('7');
});
