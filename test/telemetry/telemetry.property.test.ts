import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { PacketSizes } from '../../src/telemetry/broker/packet-sizes.ts';
import { Freshness } from '../../src/telemetry/load/freshness.ts';
import { openReport } from '../../src/telemetry/load/report-codec.ts';
import { matchesFilter } from '../../src/telemetry/mqtt/topics.ts';
import { parseEvent, parseState } from '../../src/telemetry/state/device-state.ts';
import { FUZZ } from '../support/fuzz.ts';

const check = (property) => fc.assert(property, FUZZ);
const sample = (name) => readFileSync(new URL(`../fixtures/v1/${name}`, import.meta.url));

test('no changed bit and no random bytes pass as a load report', async () => {
  const key = Buffer.alloc(32, 1);
  await check(
    fc.property(fc.nat(), fc.nat(7), fc.uint8Array(), (position, bit, noise) => {
      const report = sample('load-report.cbor');
      report[position % report.length] ^= 1 << bit;
      expect(openReport(report, key)).toBe('forged');
      expect(openReport(Buffer.from(noise), key)).toBe('forged');
    }),
  );
});

test('whatever is replayed or restarted, reports are believed once and in order', async () => {
  const step = fc.tuple(
    fc.constantFrom('send', 'send', 'withhold', 'reply', 'reply', 'replay', 'sender', 'reader'),
    fc.nat(),
    fc.integer({ min: 1, max: 3000 }),
  );
  await check(
    fc.property(fc.array(step, { minLength: 40, maxLength: 120 }), (steps) => {
      const restart = () => new Freshness(randomUUID, 14_000);
      let [sender, reader, nowMs, newest] = [restart(), restart(), 0, -1];
      const recorded = [];
      const deliver = (index) => {
        if (!recorded[index] || reader.judge('s', recorded[index], nowMs) !== 'fresh') return;
        expect(index).toBeGreaterThan(newest);
        newest = index;
      };
      const reply = () => sender.judge('r', reader.stamp(nowMs), nowMs);
      const send = () => deliver(recorded.push(sender.stamp(nowMs)) - 1);
      for (const [action, choice, elapsedMs] of steps) {
        nowMs += elapsedMs;
        if (action === 'send') send();
        else if (action === 'withhold') recorded.push(sender.stamp(nowMs));
        else if (action === 'reply') reply();
        else if (action === 'replay') deliver(choice % recorded.length);
        else if (action === 'sender') sender = restart();
        else reader = restart();
      }
      for (const action of [send, reply, send]) {
        nowMs += 1000;
        action();
      }
      expect(newest).toBe(recorded.length - 1);
    }),
  );
});

test('packet sizes are judged alike however the stream is cut', async () => {
  const packetOf = (length) => {
    const header = [0x30];
    for (let rest = length; header.length === 1 || rest > 0; rest >>= 7) {
      header.push((rest & 0x7f) | (rest > 0x7f ? 0x80 : 0));
    }
    return Buffer.concat([Buffer.from(header), Buffer.alloc(length, 0xff)]);
  };
  const lengths = fc.array(fc.oneof(fc.nat(200), fc.nat(20_000)));
  await check(
    fc.property(lengths, fc.integer({ min: 1, max: 300 }), (sizes, cut) => {
      const stream = Buffer.concat(sizes.map(packetOf));
      const judge = new PacketSizes(17_000);
      let accepted = true;
      for (let at = 0; accepted && at < stream.length; at += cut) {
        accepted = judge.accept(stream.subarray(at, at + cut));
      }
      expect(accepted).toBe(sizes.every((size) => size <= 17_000));
    }),
  );
});

test('topic filters match as their regular expressions do', async () => {
  const levels = (...names) => fc.array(fc.constantFrom(...names), { minLength: 1, maxLength: 4 });
  await check(
    fc.property(levels('a', 'b', '+'), fc.boolean(), levels('a', 'b', ''), (head, open, topic) => {
      const filter = head.join('/');
      const pattern = new RegExp(`^${filter.replaceAll('+', '[^/]*')}${open ? '(/.*)?' : ''}$`);
      const name = topic.join('/');
      expect(matchesFilter(open ? `${filter}/#` : filter, name)).toBe(pattern.test(name));
    }),
  );
});

test('a state or an event with any field replaced is read whole or not at all', async () => {
  const state = JSON.parse(sample('state.json'));
  await check(
    fc.property(fc.constantFrom(...Object.keys(state)), fc.jsonValue(), (field, value) => {
      const read = parseState(JSON.stringify({ ...state, [field]: value }));
      if (read) expect([typeof read.name, typeof read.load.cpu]).toEqual(['string', 'number']);
      const event = parseEvent(JSON.stringify({ type: 'test', reason: value }));
      expect(event !== undefined).toBe(typeof value === 'string');
    }),
  );
});
