import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { UserError } from '../../src/base/errors.ts';
import { makeInvite } from '../../src/identity/invite.ts';
import { formatKey, parseKey } from '../../src/identity/key-text.ts';
import { generateKey, publicOfSeed } from '../../src/identity/keys.ts';
import { FUZZ } from '../support/fuzz.ts';

const bytes = fc.uint8Array({ minLength: 32, maxLength: 32 }).map((array) => Buffer.from(array));
const keys = fc
  .record({ secret: bytes, adminSeed: bytes, seeds: fc.array(fc.ipV4(), { maxLength: 4 }) })
  .map((key) => ({ ...key, adminPublic: publicOfSeed(key.adminSeed) }));

test('a key reads back, however it was pasted', async () => {
  const noise = fc.constantFrom(' ', '\n', '\r\n  ', '\u00a0', '\u200b', '\\\n', '\n> ');
  const property = fc.property(keys, fc.nat(120), noise, (key, at, inserted) => {
    const text = formatKey(key);
    const broken = text.slice(0, at) + inserted + text.slice(at);
    for (const pasted of [text, broken, `"${text.toUpperCase()}".`, `mashcache join ${text}\n`]) {
      expect(parseKey(pasted)).toEqual(key);
    }
  });
  await fc.assert(property, FUZZ);
});

test('a key with a letter lost, or its end, is refused', async () => {
  const property = fc.property(keys, fc.integer({ min: 5, max: 120 }), (key, at) => {
    const text = formatKey(key);
    expect(() => parseKey(text.slice(0, at) + text.slice(at + 1))).toThrow(/mistyped/);
    expect(() => parseKey(text.slice(0, at))).toThrow(/cut short/);
  });
  await fc.assert(property, FUZZ);
});

test('other text is refused', async () => {
  const property = fc.property(fc.constantFrom('', 'mash1'), fc.string(), (prefix, rest) => {
    expect(() => parseKey(prefix + rest)).toThrow(UserError);
  });
  await fc.assert(property, FUZZ);
  expect(() => parseKey('mash2abc')).toThrow(/newer mashcache/);
});

test('only an admin invite carries the private half', () => {
  const key = generateKey();
  const member = parseKey(makeInvite(key, ['192.0.2.1'], false));
  expect(member).toEqual({
    secret: key.secret,
    adminPublic: key.adminPublic,
    seeds: ['192.0.2.1'],
  });
  expect(parseKey(makeInvite(key, [], true))).toEqual(key);
  expect(() => makeInvite(member, [], true)).toThrow(/does not have the admin key/);
});
