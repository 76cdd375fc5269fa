import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { seededRandom } from '../../../src/base/random.ts';
import { GROUP_FRESH_MS } from '../../../src/group/limits.ts';
import { Link } from '../../../src/group/protocol/link.ts';
import { FUZZ } from '../../support/fuzz.ts';

const place = { host: '192.0.2.1', port: 3143 };

function frameFrom(link, to = place) {
  link.send(to, { type: 'resign' });
  return link.drain()[0].frame;
}

test('no frame is accepted twice, in any order', async () => {
  const property = fc.property(fc.array(fc.nat(59), { maxLength: 200, size: 'max' }), (order) => {
    const [a, b] = [new Link('a', seededRandom(1)), new Link('b', seededRandom(2))];
    const frames = Array.from({ length: 60 }, () => frameFrom(a));
    const accepted = order.filter((index) => b.accept(frames[index], place, false));
    expect(accepted).toEqual([...new Set(accepted)]);
    if (order.length > 0) expect(accepted).toContain(Math.max(...order));
  });
  await fc.assert(property, FUZZ);
});

test('an answer is fresh only to the run that asked, and only for a while', () => {
  const [a, b] = [new Link('a', seededRandom(1)), new Link('b', seededRandom(2))];
  const question = b.accept(frameFrom(a), place, false);
  const isFreshTo = (link) => link.accept(frameFrom(b, question.from), place, false).fresh;
  expect(question.fresh).toBe(false);
  expect(isFreshTo(a)).toBe(true);
  expect(isFreshTo(new Link('a', seededRandom(3)))).toBe(false);
  a.now = GROUP_FRESH_MS + 1;
  expect(isFreshTo(a)).toBe(false);
});
