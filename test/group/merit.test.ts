import { expect, test } from 'vitest';
import { meritOf } from '../../src/group/merit.ts';

const pi = {
  ...{ mayLead: true, fitToLead: true, wired: false },
  ...{ cores: 4, memoryBytes: 2 ** 29, uptimeSeconds: 0 },
};

test('wired, strong and long-lived machines rank higher; unfit and barred ones last', () => {
  const bestFirst = [
    { wired: true },
    { memoryBytes: 2 ** 32 },
    { uptimeSeconds: 7200 },
    {},
    { fitToLead: false, wired: true },
    { mayLead: false, wired: true },
  ].map((changes) => meritOf({ ...pi, ...changes }));
  expect(bestFirst).toEqual([...new Set(bestFirst)].sort((a, b) => b - a));
});
