import { expect, test } from 'vitest';
import { rankWinners } from '../../src/placement/rendezvous.ts';
import { idOf, names } from './support.ts';

const members = [1, 1, 2, 4].map((share, i) => ({ id: `member-${i}`, diskBytes: share * 2 ** 30 }));
const parts = names('part', 8000).map(idOf);

test('members come first in proportion to their disks', () => {
  const firsts = parts.map((part) => rankWinners(part, members)[0]);
  for (const member of members) {
    const share = firsts.filter((first) => first === member).length / parts.length;
    expect(Math.abs(share - member.diskBytes / 2 ** 33)).toBeLessThan(0.02);
  }
});

test('neither the order of the list nor a departure reorders the others', () => {
  for (const part of parts.slice(0, 500)) {
    const without = rankWinners(part, members).filter((member) => member !== members[0]);
    expect(rankWinners(part, members.slice(1).reverse())).toEqual(without);
  }
});

test('members without a disk come last, and share that place', () => {
  const all = [{ id: 'x', diskBytes: 0 }, { id: 'y', diskBytes: 0 }, ...members];
  const tails = parts.slice(0, 100).map((part) => rankWinners(part, all).slice(-2));
  expect(new Set(tails.map(([a, b]) => a.id + b.id))).toEqual(new Set(['xy', 'yx']));
});

test('the order is that of version 1, on which a fleet must agree', () => {
  const orders = parts.slice(0, 8).map((part) => rankWinners(part, members));
  expect(
    orders.map((order) => order.map(({ id }) => id.at(-1)).join('')).join(' '),
  ).toMatchInlineSnapshot(`"3102 3210 3210 2031 2310 0321 2013 0321"`);
});
