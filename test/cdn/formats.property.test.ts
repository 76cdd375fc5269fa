import { readFileSync } from 'node:fs';
import { Duplex } from 'node:stream';
import { connect } from 'node:tls';
import * as fc from 'fast-check';
import * as v from 'valibot';
import { expect, test } from 'vitest';
import { Answers } from '../../src/cdn/dns/answers.ts';
import { offerSchema } from '../../src/cdn/dns/offer.ts';
import { orderSchema } from '../../src/cdn/files/fetcher.ts';
import { formatLabel, parseLabel, variantOf } from '../../src/cdn/files/label.ts';
import { itemNameOf } from '../../src/cdn/files/naming.ts';
import { covers, stepsOf } from '../../src/cdn/files/slices.ts';
import { parseNames } from '../../src/cdn/list/format.ts';
import { KnownHosts } from '../../src/cdn/list/hosts.ts';
import { readHello } from '../../src/cdn/tls/client-hello.ts';
import { parseAddress } from '../../src/http/index.ts';
import { FUZZ } from '../support/fuzz.ts';
import { MiB } from './support.ts';

const helloOf = (servername) =>
  new Promise((resolve) => {
    const socket = new Duplex({ read() {}, write: (bytes) => resolve(Buffer.from(bytes)) });
    connect({ socket, servername }).on('error', () => undefined);
  });
const hello = await helloOf('cdn.example.org');
const damaged = (bytes) =>
  fc.array(fc.tuple(fc.nat(bytes.length - 1), fc.nat(255)), { maxLength: 4 }).map((changes) => {
    const copy = Buffer.from(bytes);
    for (const [at, value] of changes) copy[at] = value;
    return copy;
  });

test('a hello gives its name in any records, and not before it is whole', async () => {
  const message = hello.subarray(5);
  const property = fc.property(fc.integer({ min: 1, max: 600 }), fc.nat(), (size, cut) => {
    const records = [];
    for (let start = 0; start < message.length; start += size) {
      const part = message.subarray(start, start + size);
      records.push(Buffer.from([22, 3, 1, part.length >> 8, part.length]), part);
    }
    const bytes = Buffer.concat(records);
    expect(readHello(bytes)).toEqual({ name: 'cdn.example.org' });
    expect(readHello(bytes.subarray(0, cut % bytes.length))).toBe('incomplete');
  });
  await fc.assert(property, FUZZ);
  expect(readHello(await helloOf(undefined))).toEqual({});
  expect(readHello(Buffer.from('GET / HTTP/1.1\r\n'))).toEqual({});
});

test('a damaged hello is never an exception', async () => {
  await fc.assert(
    fc.property(damaged(hello), (bytes) => readHello(bytes) !== undefined),
    FUZZ,
  );
});

test('a damaged question gets a reply of its own id that fits a datagram, or none', async () => {
  const question = Buffer.from(
    'abcd010000010000000000000161076578616d706c65036f72670000010001',
    'hex',
  );
  const hosts = new KnownHosts([{ name: 'game', names: ['*.example.org'] }]);
  const http = { port: 80, addresses: ['10.0.0.2'], elsewhere: [] };
  const offers = async () => [{ http, services: ['game'], utilization: 0 }];
  const answers = new Answers({ hosts: () => hosts, offers, allows: () => true });
  const property = fc.asyncProperty(damaged(question), async (bytes) => {
    const reply = await answers.replyTo(bytes, parseAddress('10.0.0.9'));
    return !reply || (reply.length <= 512 && reply.readUInt16BE(0) === bytes.readUInt16BE(0));
  });
  await fc.assert(property, FUZZ);
});

test('steps cover a range exactly, and from half a slice up cost under 1.2 times it', async () => {
  const sizes = fc.record({
    start: fc.nat(50 * MiB),
    asked: fc.integer({ min: 1, max: 30 * MiB }),
    rest: fc.nat(2 * MiB),
  });
  const property = fc.property(sizes, fc.boolean(), ({ start, asked, rest }, isSparse) => {
    const end = start + asked;
    let [position, cost] = [start, 0];
    for (const { wanted, piece, slice } of stepsOf({ start, end }, end + rest, isSparse)) {
      expect(wanted.start).toBe(position);
      expect(covers(piece, wanted) && covers(slice, piece) && slice.end <= end + rest).toBe(true);
      position = wanted.end;
      cost += piece.end - piece.start;
    }
    expect(position).toBe(end);
    if (asked >= MiB / 2) expect(cost / asked).toBeLessThan(1.2);
  });
  await fc.assert(property, FUZZ);
});

test('whatever a domain file holds, only host names come of it', async () => {
  const line = fc.string({ unit: fc.constantFrom(...'ab.*#/: -_"\t\n0ü') });
  const property = fc.property(line, (text) =>
    parseNames('a.txt', Buffer.from(text)).names.every((name) =>
      /^(\*\.)?[\w-]+(\.[\w-]+)+$/.test(name),
    ),
  );
  await fc.assert(property, FUZZ);
});

test('labels, keys, orders and offers of format 1 keep their meaning', () => {
  const sample = JSON.parse(
    readFileSync(new URL('../fixtures/v2/cdn/formats.json', import.meta.url), 'utf8'),
  );
  const label = parseLabel(sample.order.label);
  expect(label).toMatchObject({ start: MiB, end: 2 * MiB, version: { length: 5_000_000 } });
  expect(formatLabel(label)).toBe(sample.order.label);
  expect([variantOf(label, false), variantOf(label, true)]).toEqual(sample.variants);
  expect(itemNameOf(new URL(sample.order.url), { space: 'game' })).toBe(sample.name);
  expect(v.parse(orderSchema, sample.order)).toEqual(sample.order);
  expect(v.parse(offerSchema, sample.offer)).toEqual(sample.offer);
});
