import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { borrow } from '../../src/base/bytes/loans.ts';
import { FUZZ } from '../support/fuzz.ts';

test('a loan is larger than was asked, and never shared, even if one is given back twice', async () => {
  const size = fc.oneof(fc.nat(300_000), fc.constantFrom(0, 4095, 4096, 16_384, 262_144));
  const property = fc.property(fc.array(fc.tuple(size, fc.nat(), fc.boolean())), (steps) => {
    const loans = [];
    const out = new Set();
    for (const [bytes, nth, isGivingBack] of steps) {
      const loan = borrow(bytes);
      expect(loan.buffer.length).toBeGreaterThan(bytes);
      expect([...out].some(({ buffer }) => buffer === loan.buffer)).toBe(false);
      loans.push(loan);
      out.add(loan);
      if (!isGivingBack) continue;
      loans[nth % loans.length].giveBack();
      out.delete(loans[nth % loans.length]);
    }
  });
  await fc.assert(property, FUZZ);
});
