import { expect, test } from 'vitest';
import { parseConfig } from '../../src/config/load.ts';
import { FairShare } from '../../src/replication/fair-share.ts';
import { DemandMeter } from '../../src/replication/meter.ts';

const device = (requestsPerSecond = 300) => ({
  load: 0.1,
  capacity: { requestsPerSecond, bytesPerSecond: 4e6 },
});
const RATES = { 'index-a': 18, 'index-b': 16, 'index-c': 3, film: 15 };

/** An agent that serves `RATES` beside three others. Without `othersRate`, they are silent. */
function shareOf({ othersRate = undefined, own = device(), reader = { id: 'b' } } = {}) {
  const members = ['a', 'b', 'c', 'd'].map((id) => ({ id }));
  const host = {
    settings: parseConfig({}).replication,
    view: () => ({ self: members[0], members }),
    isBalanced: (item) => item.startsWith('index'),
  };
  const status = (id) => (id !== 'a' && othersRate ? { ...device(), rate: othersRate } : undefined);
  const meter = new DemandMeter();
  for (const [item, rate] of Object.entries(RATES)) {
    for (let read = 0; read < rate; read++) meter.served(item, 100, reader);
  }
  meter.close(1, () => false);
  const share = new FairShare(host, { status });
  share.update(meter, own);
  return share;
}

const surplusOf = (share) => Object.keys(RATES).filter((item) => share.isSurplus(item));

test('an agent far above its group passes on its busiest partitions, and no cached part', () => {
  const share = shareOf();
  expect(surplusOf(share)).toEqual(['index-a', 'index-b']);
  expect(share.limitOf('index-a')).toBeLessThan(RATES['index-a']);
  expect(share.limitOf('film')).toBe(20);
  expect(share.isFull('index-a', { ...device(), rate: 30 })).toBe(true);
  expect(share.isFull('film', { ...device(), rate: 30 })).toBe(false);
});

test('it passes on no more than its excess', () => {
  expect(surplusOf(shareOf({ othersRate: 22 }))).toEqual(['index-a']);
});

test.each([
  ['the others are as busy', { othersRate: 50 }],
  ['it is the stronger machine', { othersRate: 5, own: device(3000) }],
  ['the readers are its own clients', { reader: null }],
])('it passes nothing on when %s', (_, options) => {
  expect(surplusOf(shareOf(options))).toEqual([]);
});
