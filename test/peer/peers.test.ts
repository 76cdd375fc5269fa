import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import * as v from 'valibot';
import { expect, onTestFinished, test } from 'vitest';
import { bodyFrom, bodyOf, collect } from '../../src/base/bytes/body.ts';
import { HttpError } from '../../src/base/errors.ts';
import { parseHours } from '../../src/config/values/hours.ts';
import { includes } from '../../src/group/sharing-hours.ts';
import { PEER_SILENCE_MS, PEER_VALUE_MAX_BYTES } from '../../src/peer/limits.ts';
import { Frame } from '../../src/peer/tls/link.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes } from '../support/origin.ts';
import { keysFrom, rawLink, startBarePeer } from '../support/peers.ts';
import { until } from '../support/wait.ts';

const PATIENT_MS = 30_000;
const SAMPLE = { name: 'sample', args: v.object({ size: v.number() }), value: v.number() };

async function pair(handler = ({ size }) => ({ value: size, body: bodyOf(sampleBytes(size)) })) {
  const [caller, server] = [
    await stoppedAfter(startBarePeer()),
    await stoppedAfter(startBarePeer()),
  ];
  server.handle(SAMPLE, handler);
  const call = (size = 0, from = caller) => from.call(server.contact, SAMPLE, { size }, PATIENT_MS);
  return { caller, server, call };
}

test('bodies of any size arrive whole, side by side and after abandoned ones', async () => {
  const { call } = await pair();
  for (const size of [10, 3_000_000]) (await call(size)).body.close();
  await Promise.all(
    [0, 1, 65_531, 65_536, 1_000_001].map(async (size) => {
      const { value, body } = await call(size);
      expect(value).toBe(size);
      expect((await collect(body, size)).equals(sampleBytes(size))).toBe(true);
    }),
  );
});

test('without the key nothing can be called', async () => {
  let calls = 0;
  const { call } = await pair(() => ({ value: ++calls }));
  const stranger = await stoppedAfter(startBarePeer(keysFrom('another community')));
  await expect(call(1, stranger)).rejects.toThrow();
  expect(calls).toBe(0);
});

test("the origin's failure in mid-body is told from the peer's", async () => {
  async function* failing() {
    yield Buffer.from('start');
    throw new HttpError(504, 'example.org is slow');
  }
  const { caller, server, call } = await pair(() => ({ value: 0, body: bodyFrom(failing()) }));
  await expect(collect((await call()).body, 100)).rejects.toMatchObject({ status: 504 });
  expect(caller.health.isSound(server.contact)).toBe(true);
});

test('a peer that is slow over its handshake is waited for', async () => {
  const { caller, server } = await pair();
  const slow = createServer((socket) => {
    const onward = connect(server.contact.port, '127.0.0.1');
    setTimeout(() => pipeline(socket, onward, socket, () => {}), PEER_SILENCE_MS + 300);
  });
  await once(slow.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void slow.close());
  const contact = { ...server.contact, port: slow.address().port };
  const { value, body } = await caller.call(contact, SAMPLE, { size: 0 }, PATIENT_MS);
  body.close();
  expect([value, caller.health.isSound(contact)]).toEqual([0, true]);
});

test('a hung peer fails the call, and is suspect until it answers again', async () => {
  const caller = await stoppedAfter(startBarePeer());
  const sockets = [];
  const hung = createServer((socket) => sockets.push(socket.on('error', () => {})));
  await once(hung.listen(0, '127.0.0.1'), 'listening');
  const contact = { id: '', host: '127.0.0.1', port: hung.address().port };
  await expect(caller.call(contact, SAMPLE, { size: 0 }, PATIENT_MS)).rejects.toThrow(/silent/);
  expect(caller.health.isSound(contact)).toBe(false);
  for (const socket of sockets) socket.destroy();
  hung.close();
  await stoppedAfter(startBarePeer(undefined, { peer: { port: contact.port } }));
  await until(() => caller.health.isSound(contact));
});

test('a taken port falls back to a free one', async () => {
  const first = await stoppedAfter(startBarePeer());
  const second = await stoppedAfter(startBarePeer(undefined, { peer: { port: first.port } }));
  expect(second.port).not.toBe(first.port);
});

test('a newer version is refused clearly, and unknown fields are ignored', async () => {
  const { link } = rawLink((await pair()).server);
  const call = { method: 'ping', to: '', from: 'x', port: 1, novelty: true };
  link.send(Frame.call, { ...call, version: 2 });
  expect((await link.receive(PATIENT_MS)).value.message).toMatch(/version 1, not 2/);
  link.send(Frame.call, { ...call, version: 1 });
  expect((await link.receive(PATIENT_MS)).value).toEqual({ value: true, hasBody: false });
});

test('an oversized frame ends the link before it is read', async () => {
  const { socket, link } = rawLink((await pair()).server);
  const header = Buffer.from([Frame.call, 0, 0, 0, 0]);
  header.writeUInt32BE(PEER_VALUE_MAX_BYTES + 1, 1);
  socket.write(header);
  await expect(link.receive(PATIENT_MS)).rejects.toThrow(/closed|ECONNRESET/);
});

test.each([
  ['08:00-18:00', 8, true],
  ['8-18', 18, false],
  ['22:30 - 6', 2, true],
  ['22:30 - 6', 22, false],
])('sharing hours %s at %i o’clock: %s', (typed, hour, expected) => {
  expect(includes(parseHours(typed), new Date(2026, 0, 1, hour))).toBe(expected);
});

test.each(['8', '8-25', '8:61-9', 'days', '8-8'])('%s is no span of hours', (typed) => {
  expect(parseHours(typed)).toBeUndefined();
});
