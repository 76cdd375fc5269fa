import assert from 'node:assert/strict';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { FUZZ } from '../support/fuzz.ts';
import { idOf, names, placementWith, request } from './support.ts';

const ids = names('part', 80).map(idOf);

const step = fc.record({
  action: fc.constantFrom(
    ...['count', 'count', 'wants', 'admit', 'admit', 'admit', 'admit', 'admit'],
    ...['remove', 'protect', 'resize', 'strictness', 'restart'],
  ),
  id: fc.constantFrom(...ids),
  size: fc.oneof(fc.nat(5), fc.nat(120)),
  flag: fc.boolean(),
});
const options = fc.record({
  policy: fc.constantFrom('top-k-mfr', 'top-k-lru'),
  objective: fc.constantFrom('bytes', 'requests'),
  rateEntries: fc.nat(30),
});

test('the index agrees with a plain map, and the quota and protection hold', async () => {
  const steps = fc.array(step, { maxLength: 150, size: 'max' });
  const property = fc.property(options, steps, (settings, actions) => {
    let capacityBytes = 400;
    let placement = placementWith({ ...settings, capacityBytes });
    const held = new Map();
    const pinned = new Set();
    const bytesOf = (list) => list.reduce((sum, id) => sum + (held.get(id) ?? 0), 0);
    const evict = (victims) => {
      for (const victim of victims) assert(!pinned.has(victim) && held.delete(victim));
      assert(placement.usedBytes <= Math.max(capacityBytes, bytesOf([...pinned])));
    };
    for (const { action, id, size, flag } of actions) {
      if (action === 'count') placement.count(id);
      if (action === 'wants') placement.wants(id, flag ? size : undefined);
      if (action === 'strictness') placement.setStrictness(size / 120);
      if (action === 'remove') {
        placement.remove(id);
        held.delete(id);
      } else if (action === 'protect') {
        placement.protect(id, flag);
        pinned[flag ? 'add' : 'delete'](id);
      } else if (action === 'resize') {
        capacityBytes = 5 * size;
        evict(placement.setCapacity(capacityBytes));
      } else if (action === 'restart') {
        placement = placementWith({ ...settings, capacityBytes, saved: placement.save() });
        pinned.clear();
      } else if (action === 'admit') {
        const fits = bytesOf([...pinned].filter((other) => other !== id)) + size <= capacityBytes;
        const victims = placement.admit(id, size, flag);
        if (flag || !fits) assert.equal(victims !== undefined, fits);
        if (victims) held.set(id, size);
        if (victims) evict(victims);
      }
      assert.equal(placement.usedBytes, bytesOf([...held.keys()]));
    }
    expect(new Map([...placement.ids()].map((id) => [id, placement.sizeOf(id)]))).toEqual(held);
  });
  await fc.assert(property, FUZZ);
});

test('a damaged snapshot is refused, or gives an index that still works', async () => {
  const original = placementWith();
  for (let i = 0; i < 200; i++) request(original, (i * i) % 37);
  const intact = original.save();
  const flips = fc.array(fc.tuple(fc.nat(intact.length - 1), fc.nat(255)), { minLength: 1 });
  const property = fc.property(flips, (changes) => {
    const saved = intact.slice();
    for (const [at, byte] of changes) saved[at] = byte;
    let placement: ReturnType<typeof placementWith>;
    try {
      placement = placementWith({ saved });
    } catch (error) {
      return void expect(error).not.toBeInstanceOf(RangeError);
    }
    placement.setCapacity(100);
    for (let i = 0; i < 30; i++) request(placement, i);
    expect(placement.usedBytes).toBeLessThanOrEqual(100);
  });
  await fc.assert(property, FUZZ);
});
