import { expect, test } from 'vitest';
import { confirmEverywhere } from '../../src/log/spread/confirm.ts';
import { refresher } from '../../src/log/spread/refresh.ts';

test('an entry reaches agents that only another agent knows of', async () => {
  const [a, b, c, d] = ['a', 'b', 'c', 'd'].map((id) => ({ id, host: '192.0.2.1' }));
  const knows = { a: [], b: [a, c], c: [b, d] };
  const view = { self: a, members: [a, b], otherParents: [] };
  const group = { view: () => view, community: async () => [view.members] };
  const call = async ({ id }) => {
    if (!knows[id]) throw new Error('no answer');
    return { value: { removed: 1, knows: knows[id] } };
  };
  const receipt = await confirmEverywhere({ group, peers: { call } }, Buffer.alloc(0));
  expect(receipt).toEqual({
    confirmed: [a, b, c],
    silent: [d],
    failed: [],
    older: [a, b, c],
    removed: 3,
  });
});

test('callers share a refresh, but none that began before they asked', async () => {
  let runs = 0;
  let during: Promise<boolean> | undefined;
  const refresh = refresher(async () => {
    during ??= refresh();
    return ++runs === 2;
  });
  expect(await Promise.all([refresh(), refresh(), refresh()])).toEqual([false, false, false]);
  expect([await during, runs]).toEqual([true, 2]);
});
