import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { PurgeRules } from '../../src/store/purge-rules.ts';
import { fuzz } from '../support/admin.ts';

const url = fc.constantFrom('/a', '/a/b', '/a+b', '/a%2bb', '/a%2Bb', '/b', '/%');
const purge = fc.record({ writer: fc.constantFrom('', 'x', 'y'), url, prefix: fc.boolean() });
const plain = (text) => text.replace(/%2b/i, '+');

test('a head is outlawed by just the matching purges that came after its fetch began', async () => {
  await fuzz(fc.array(purge), fc.nat(), url, (purges, at, fetched) => {
    const rules = new PurgeRules();
    const begunAt = at % (purges.length + 1);
    let seen = rules.mark;
    for (const [clock, { writer, url, prefix }] of purges.entries()) {
      rules.add({ id: `${clock}`, writer, clock, urls: [url], prefix });
      rules.settle(`${clock}`);
      if (clock < begunAt) seen = rules.mark;
    }
    const matches = ({ url, prefix }) =>
      prefix ? plain(fetched).startsWith(plain(url)) : plain(fetched) === plain(url);
    expect(rules.outlaws({ url: fetched, seen })).toBe(purges.slice(begunAt).some(matches));
  });
});

test("one admin's later clock does not hide another's purge", () => {
  const rules = new PurgeRules();
  rules.add({ id: '1', writer: 'x', clock: 900, urls: ['/other'], prefix: false });
  const seen = rules.mark;
  rules.add({ id: '2', writer: 'y', clock: 5, urls: ['/a'], prefix: false });
  expect(rules.outlaws({ url: '/a', seen })).toBe(true);
});

test('a head with no mark is outlawed until the purge is settled', () => {
  const rules = new PurgeRules();
  rules.add({ id: '1', writer: 'x', clock: 1, urls: ['/a'], prefix: false });
  expect(rules.outlaws({ url: '/a' })).toBe(true);
  rules.settle('1');
  expect(rules.outlaws({ url: '/a' })).toBe(false);
});
