import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { seededRandom } from '../../../src/base/random.ts';
import { GROUP_TOMBSTONES } from '../../../src/group/limits.ts';
import { Replica, VersionedList } from '../../../src/group/protocol/versioned-list.ts';
import { FUZZ } from '../../support/fuzz.ts';
import { entryOf } from '../samples.ts';

function catchUp(ledger, replica) {
  for (
    let page = ledger.pageAfter(replica.version);
    page;
    page = ledger.pageAfter(replica.version)
  ) {
    replica.apply(page);
  }
}

test('a replica ends equal to its ledger, however pages are lost, repeated or reordered', async () => {
  const step = fc.tuple(
    fc.constantFrom('put', 'put', 'drop', 'send', 'deliver'),
    fc.nat(30),
    fc.nat(2),
  );
  const property = fc.property(fc.array(step, { maxLength: 200, size: 'max' }), (steps) => {
    const ledger = new VersionedList(seededRandom(1));
    const replica = new Replica(100);
    const sent = [];
    for (const [action, number, diskBytes] of steps) {
      if (action === 'put') ledger.put(entryOf(`${number}`, { diskBytes }));
      if (action === 'drop') ledger.drop(`${number}`);
      if (action === 'send') sent.push(ledger.pageAfter(replica.version));
      if (action === 'deliver' && sent.at(-1 - (number % 4)))
        replica.apply(sent.at(-1 - (number % 4)));
    }
    catchUp(ledger, replica);
    expect(new Set(replica.entries)).toEqual(new Set(ledger.entries()));
  });
  await fc.assert(property, FUZZ);
});

test('a replica that missed more removals than are remembered starts over', () => {
  const ledger = new VersionedList(seededRandom(1));
  const replica = new Replica(100);
  for (const id of ['stays', 'goes']) ledger.put(entryOf(id));
  catchUp(ledger, replica);
  ledger.drop('goes');
  for (let number = 0; number <= GROUP_TOMBSTONES; number++) {
    ledger.put(entryOf(`${number}`));
    ledger.drop(`${number}`);
  }
  catchUp(ledger, replica);
  expect(replica.entries).toEqual([entryOf('stays')]);
});
