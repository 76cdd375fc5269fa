import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../src/base/random.ts';
import { holds, idOf, names, placementWith, request } from './support.ts';

/** Fills a disk of 100 bytes with ten parts in steady demand. */
function busyDisk(options = {}) {
  const placement = placementWith(options);
  const random = seededRandom(1);
  for (let i = 0; i < 2000; i++) request(placement, `hot${Math.floor(10 * random())}`);
  return placement;
}

describe.each(['top-k-mfr', 'top-k-lru'])('%s', (policy) => {
  test('free space is used, even by a part that nobody asked for', () => {
    const placement = placementWith({ policy });
    expect(placement.wants(idOf('a'))).toBe(true);
    expect(placement.admit(idOf('a'), 100)).toEqual([]);
    expect(placement.usedBytes).toBe(100);
  });

  test('a part that cannot fit is declined, even with force, and evicts nothing', () => {
    const placement = busyDisk({ policy });
    placement.protect(idOf('hot0'), true);
    expect(placement.admit(idOf('big'), 91, true)).toBeUndefined();
    expect(placement.wants(idOf('big'))).toBe(false);
    expect(placement.usedBytes).toBe(100);
    expect(placement.admit(idOf('big'), 90, true)).toHaveLength(9);
  });

  test('protection may come before the part, and outlasts a shrinking disk', () => {
    const placement = busyDisk({ policy, rateEntries: 2 });
    placement.protect(idOf('pin'), true);
    for (const name of names('other', 10)) placement.count(idOf(name));
    placement.admit(idOf('pin'), 30, true);
    placement.setCapacity(10);
    expect([...placement.ids()]).toEqual([idOf('pin')]);
    placement.protect(idOf('pin'), false);
    expect(placement.setCapacity(10)).toEqual([idOf('pin')]);
  });

  test('a held part that grows evicts others, never itself', () => {
    const placement = busyDisk({ policy });
    const victims = placement.admit(idOf('hot3'), 35, true);
    expect(victims).toHaveLength(3);
    expect(placement.sizeOf(idOf('hot3'))).toBe(35);
    expect(placement.usedBytes).toBe(95);
  });

  test('at full strictness only force admits', () => {
    const placement = placementWith({ policy });
    placement.setStrictness(1);
    request(placement, 'a');
    expect(holds(placement, 'a')).toBe(false);
    expect(placement.admit(idOf('a'), 10, true)).toEqual([]);
  });

  test('strictness makes a newcomer wait longer', () => {
    const [lax, strict] = [0, 0.9].map((strictness) => {
      const placement = busyDisk({ policy });
      placement.setStrictness(strictness);
      let requests = 1;
      while (!request(placement, 'new') && requests < 5000) requests++;
      return requests;
    });
    expect(strict).toBeGreaterThan(lax);
    expect(strict).toBeLessThan(5000);
  });
});

test('top-k-lru evicts the part used longest ago', () => {
  const placement = placementWith({ policy: 'top-k-lru', capacityBytes: 30 });
  for (const name of 'aaaabcacb') request(placement, name);
  expect(placement.admit(idOf('d'), 10)).toEqual([idOf('a')]);
});

test('a single request does not displace a part in steady demand', () => {
  const placement = busyDisk();
  request(placement, 'once');
  expect(holds(placement, 'once')).toBe(false);
});

test('a forced copy is deserved only once its own requests would have admitted it', () => {
  const placement = busyDisk();
  const id = idOf('replica');
  placement.admit(id, 10, true);
  expect(placement.deserves(id)).toBe(false);
  placement.count(id);
  expect(placement.deserves(id)).toBe(false);
  for (let i = 0; i < 1000; i++) placement.count(id);
  expect(placement.deserves(id)).toBe(true);
  expect(placement.deserves(idOf('unknown'))).toBe(false);
});

test('the objective chooses between one large busy part and many small ones', () => {
  const keepsLarge = (objective) => {
    const placement = placementWith({ objective });
    const random = seededRandom(2);
    for (let i = 0; i < 5000; i++) {
      if (random() < 0.3) request(placement, 'large', 100);
      else request(placement, `small${Math.floor(10 * random())}`, 10);
    }
    return holds(placement, 'large');
  };
  expect(keepsLarge('bytes')).toBe(true);
  expect(keepsLarge('requests')).toBe(false);
});

test('two groups with the same demand come to hold different parts', () => {
  const partsHeld = (areNeighbours) => {
    const groups = [0, 1].map((own) =>
      placementWith({ heldNearby: (id) => areNeighbours && groups[1 - own].sizeOf(id) > 0 }),
    );
    const random = seededRandom(3);
    for (let i = 0; i < 10_000; i++) request(groups[i % 2], Math.floor(40 * random() ** 2));
    return new Set(groups.flatMap((group) => [...group.ids()])).size;
  };
  expect(partsHeld(false)).toBeLessThanOrEqual(14);
  expect(partsHeld(true)).toBeGreaterThanOrEqual(18);
});

test('the table of rates is bounded', () => {
  const placement = busyDisk({ rateEntries: 20 });
  const lengthAfter = (prefix, count) => {
    for (const name of names(prefix, count)) placement.count(idOf(name));
    return placement.save().length;
  };
  expect(Math.abs(lengthAfter('a', 50) - lengthAfter('b', 5000))).toBeLessThan(48);
  expect(placement.usedBytes).toBe(100);
});

test('a malformed id is never held, and cannot be counted', () => {
  const placement = busyDisk();
  expect(placement.sizeOf('z'.repeat(32))).toBeUndefined();
  expect(() => placement.count('abc')).toThrow('32 lower-case hex digits');
  expect(() => placement.admit(idOf('a'), Number.NaN)).toThrow('not a size');
});
