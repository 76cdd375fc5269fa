import { expect, test } from 'vitest';
import { createLog } from '../../src/base/log.ts';
import {
  GROUP_SOURCE_DATAGRAMS_PER_SECOND,
  GROUP_STRANGER_DATAGRAMS_PER_SECOND,
} from '../../src/group/limits.ts';
import { Envelope } from '../../src/group/network/envelope.ts';
import { Gate } from '../../src/group/network/gate.ts';
import { FRAMES, keysOf } from './samples.ts';

const envelope = new Envelope(keysOf('ours'));
const member = { host: '192.0.2.1', port: 3143 };

function openGate() {
  const lines = [];
  const gate = new Gate(
    envelope,
    createLog('warn', (line) => lines.push(line)),
  );
  const passes = (datagram, source, now = 0) => {
    let hasPassed = false;
    gate.pass(datagram, source, now, () => {
      hasPassed = true;
      return true;
    });
    return hasPassed;
  };
  return { gate, lines, passes };
}

test('forgeries from many addresses do not starve a known member', () => {
  const { gate, passes } = openGate();
  const genuine = envelope.seal(FRAMES[0]);
  const forged = Buffer.from(genuine).fill(0, 20);
  passes(genuine, member);
  for (let port = 0; port < 3 * GROUP_STRANGER_DATAGRAMS_PER_SECOND; port++) {
    passes(forged, { host: '192.0.2.99', port });
  }
  expect(gate.refused.rate).toBeGreaterThanOrEqual(GROUP_STRANGER_DATAGRAMS_PER_SECOND);
  expect(passes(genuine, member)).toBe(true);
});

test('a source past its rate is dropped, and heard again later', () => {
  const { passes } = openGate();
  const datagram = envelope.seal(FRAMES[0]);
  for (let sent = 0; sent < 3 * GROUP_SOURCE_DATAGRAMS_PER_SECOND; sent++) passes(datagram, member);
  expect(passes(datagram, member)).toBe(false);
  expect(passes(datagram, member, 1000)).toBe(true);
});

test('a newer version is reported once', () => {
  const { lines, passes } = openGate();
  const newer = envelope.seal(FRAMES[0]).fill(2, 2, 3);
  expect([passes(newer, member), passes(newer, member)]).toEqual([false, false]);
  expect(lines).toEqual([expect.stringMatching(/192\.0\.2\.1 speaks a newer/)]);
});
