import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { UserError } from '../../src/base/errors.ts';
import { parseSeed } from '../../src/group/network/seeds.ts';
import { asSeenFromHere } from '../../src/group/protocol/addresses.ts';
import { FUZZ } from '../support/fuzz.ts';

test.each([
  ['pi.example.org', 'pi.example.org', 3143],
  [' 192.0.2.7:4000 ', '192.0.2.7', 4000],
  ['2001:db8::7', '2001:db8::7', 3143],
  ['[2001:db8::7]', '2001:db8::7', 3143],
  ['[fe80::7%eth0]:4000', 'fe80::7%eth0', 4000],
])('reads the peer %s', (typed, host, port) => {
  expect(parseSeed(typed, 3143)).toEqual({ host, port });
});

test.each(['', 'pi:0', 'pi:70000', 'http://pi', '[pi]:1'])('refuses the peer "%s"', (typed) => {
  expect(() => parseSeed(typed, 3143)).toThrow(/HOST or HOST:PORT/);
});

test('any text gives an address or a clear error', async () => {
  const property = fc.property(fc.string(), (typed) => {
    try {
      return parseSeed(typed, 3143).host.length > 0;
    } catch (error) {
      return error instanceof UserError;
    }
  });
  await fc.assert(property, FUZZ);
});

test.each([
  ['127.0.0.1', '192.0.2.1', '192.0.2.1'],
  ['127.0.0.2', '127.0.0.1', '127.0.0.2'],
  ['fe80::7%wlan0', 'fe80::1%eth1', 'fe80::7%eth1'],
  ['192.0.2.7', '192.0.2.1', '192.0.2.7'],
])('%s, named by %s, is reached at %s', (host, reporter, reachable) => {
  expect(asSeenFromHere(host, reporter)).toBe(reachable);
});
