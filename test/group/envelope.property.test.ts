import { readFileSync } from 'node:fs';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  GROUP_DATAGRAM_BYTES,
  GROUP_LABEL_BYTES,
  GROUP_REFERRAL_ADDRESSES,
} from '../../src/group/limits.ts';
import { Envelope } from '../../src/group/network/envelope.ts';
import { VersionedList } from '../../src/group/protocol/versioned-list.ts';
import { FUZZ } from '../support/fuzz.ts';
import { entryOf, FRAMES, keysOf, LATER_FRAMES } from './samples.ts';

const envelope = new Envelope(keysOf('sample'));
const LARGEST = Number.MAX_SAFE_INTEGER;
const LONGEST_HOST = `${'ffff:'.repeat(7)}ffff%${'e'.repeat(15)}`;
const largestFrame = (message) => ({
  ...{ id: 'f'.repeat(16), boot: LARGEST, seq: LARGEST, stamp: LARGEST, echo: LARGEST },
  message,
});

test('opens the datagrams of version 1', () => {
  const lines = readFileSync('test/fixtures/v1/group-datagrams.hex', 'utf8').trim().split('\n');
  expect(lines.map((line) => envelope.open(Buffer.from(line, 'hex')))).toEqual(FRAMES);
});

test('opens the datagrams about addresses and clones', () => {
  const lines = readFileSync('test/fixtures/v2/group-datagrams.hex', 'utf8').trim().split('\n');
  expect(lines.map((line) => envelope.open(Buffer.from(line, 'hex')))).toEqual(LATER_FRAMES);
});

test('hides what a datagram says', () => {
  const datagram = envelope.seal(FRAMES[4]);
  expect(datagram.includes('library')).toBe(false);
  expect(envelope.open(datagram)).toEqual(FRAMES[4]);
});

test('tells another community from a newer version', () => {
  expect(new Envelope(keysOf('other')).open(envelope.seal(FRAMES[0]))).toBe('foreign');
  expect(envelope.open(envelope.seal(FRAMES[0]).fill(2, 2, 3))).toBe('newer');
});

test('ignores the fields and the kinds of message that a later release adds', () => {
  const [frame] = FRAMES;
  const extended = { ...frame, colour: 1, message: { ...frame.message, shape: 2 } };
  expect(envelope.open(envelope.seal(extended))).toEqual(frame);
  expect(envelope.open(envelope.seal({ ...frame, message: { type: 'later' } }))).toBe('unknown');
});

test('refuses an oversized datagram', () => {
  const padded = { ...FRAMES[0], padding: 'x'.repeat(GROUP_DATAGRAM_BYTES) };
  expect(envelope.open(envelope.seal(padded))).toBe('malformed');
});

test('refuses a datagram with any bit flipped, or cut short', async () => {
  const property = fc.property(fc.constantFrom(...FRAMES), fc.nat(), (frame, place) => {
    const datagram = envelope.seal(frame);
    expect(envelope.open(datagram.subarray(0, place % datagram.length))).toBeTypeOf('string');
    datagram[(place >> 3) % datagram.length] ^= 1 << (place & 7);
    expect(envelope.open(datagram)).toBeTypeOf('string');
  });
  await fc.assert(property, FUZZ);
});

test('refuses noise, and authentic nonsense', async () => {
  const property = fc.property(fc.uint8Array(), fc.jsonValue(), (bytes, message) => {
    expect(envelope.open(Buffer.from(bytes))).toBeTypeOf('string');
    expect(envelope.open(envelope.seal({ ...FRAMES[0], message }))).toBeTypeOf('string');
  });
  await fc.assert(property, FUZZ);
});

test('every page of a list fits a datagram, and carries something', async () => {
  const label = fc.nat(GROUP_LABEL_BYTES).map((length) => 'n'.repeat(length));
  const property = fc.property(fc.array(fc.tuple(label, label), { minLength: 1 }), (labels) => {
    const ledger = new VersionedList(() => 0.999);
    for (const [index, [name, domain]] of labels.entries()) {
      const widest = { host: LONGEST_HOST, diskBytes: LARGEST, distance: 256, merit: 99 };
      ledger.put(entryOf(String(index).padStart(16), { name, domain, ...widest }));
    }
    for (let page = ledger.pageAfter(0); page; page = ledger.pageAfter(page.upTo)) {
      const query = { type: 'memb_query', stallMs: LARGEST, brokerPort: 65_535, parents: page };
      expect(page.put).not.toEqual([]);
      expect(envelope.seal(largestFrame(query)).length).toBeLessThanOrEqual(GROUP_DATAGRAM_BYTES);
    }
  });
  await fc.assert(property, FUZZ);
});

test('the largest referral fits a datagram', () => {
  const places = Array(GROUP_REFERRAL_ADDRESSES).fill({ host: LONGEST_HOST, port: 65_535 });
  const frame = largestFrame({ type: 'referral', parents: places, others: places });
  expect(envelope.seal(frame).length).toBeLessThanOrEqual(GROUP_DATAGRAM_BYTES);
});
