import { expect, test } from 'vitest';
import { NoteSender } from '../../firmware-bridge/devices/note-sender.ts';
import { until } from '../support/wait.ts';

test('a burst travels in few calls, in order, and outlasts a failure', async () => {
  const members = [{ id: 'self' }, { id: 'other' }];
  const calls = [];
  const courier = new NoteSender(
    { view: () => ({ members, self: members[0] }) },
    async ({ id }, notes) => {
      if (calls.push([id, ...notes]) === 2) throw new Error('away');
    },
  );
  await Promise.all([1, 2, 3].map((note) => courier.post(note)));
  await courier.post(4);
  await until(() => calls.length === 3);
  expect(calls).toEqual([
    ['other', 1],
    ['other', 2, 3],
    ['other', 2, 3, 4],
  ]);
});
