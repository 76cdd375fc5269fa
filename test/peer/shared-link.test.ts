import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import * as fc from 'fast-check';
import * as v from 'valibot';
import { expect, onTestFinished, test, vi } from 'vitest';
import { bodyOf, collect } from '../../src/base/bytes/body.ts';
import { PARKED_MS, SHARED_BODY_BYTES, SHARED_CALLS } from '../../src/peer/limits.ts';
import { encodeFrame, FrameReader, SharedFrame } from '../../src/peer/tls/shared/frames.ts';
import { fuzz } from '../support/admin.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes } from '../support/origin.ts';
import { startBarePeer } from '../support/peers.ts';
import { until } from '../support/wait.ts';

const SAMPLE = { name: 'sample', args: v.number(), value: v.number() };

async function pair(handler) {
  const [caller, server] = [
    await stoppedAfter(startBarePeer()),
    await stoppedAfter(startBarePeer()),
  ];
  server.handle(SAMPLE, handler);
  return (size, signal = undefined) => caller.call(server.contact, SAMPLE, size, 60_000, signal);
}

function framesIn(chunks) {
  const found = [];
  const reader = new FrameReader(({ type, call, value, body }) =>
    found.push([type, call, value, body]),
  );
  for (const chunk of chunks) reader.feed(chunk);
  return found;
}

test('frames are read back wherever the stream is cut', async () => {
  const body = fc.uint8Array().map((bytes) => Buffer.from(bytes));
  const values = fc.oneof(fc.constant(undefined), fc.string({ unit: 'grapheme' }), body);
  const frame = fc.tuple(fc.nat(127), fc.nat(), values, body);
  await fuzz(
    fc.array(frame),
    fc.integer({ min: 1, max: 40 }),
    fc.boolean(),
    (frames, step, isPlain) => {
      const stream = Buffer.concat(
        frames.flatMap(([type, call, value, body]) => [
          encodeFrame({ type, call, value, isPlain, body }),
          body,
        ]),
      );
      const chunks = [];
      for (let at = 0; at < stream.length; at += step) chunks.push(stream.subarray(at, at + step));
      expect(framesIn(chunks)).toEqual(frames);
    },
  );
});

test('the sample of the format is read, and an oversized frame is refused by its header', () => {
  const sample = readFileSync(new URL('../fixtures/v2/shared-link.bin', import.meta.url));
  expect(framesIn([sample])).toEqual([
    [SharedFrame.call, 1, ['ping', null], Buffer.alloc(0)],
    [SharedFrame.replyWithBody, 1, true, Buffer.from('body')],
  ]);
  const body = Buffer.alloc(SHARED_BODY_BYTES + 1);
  expect(() => framesIn([encodeFrame({ type: 3, call: 1, value: null, body })])).toThrow(
    /too large/,
  );
});

test('the sample with values in JSON is read, and written alike', () => {
  const sample = readFileSync(new URL('../fixtures/v2/shared-link-json.bin', import.meta.url));
  const frames = [
    [SharedFrame.call, 1, ['cache.has', { ids: [] }], Buffer.alloc(0)],
    [SharedFrame.replyWithBody, 1, { name: 'é' }, Buffer.from('body')],
  ];
  expect(framesIn([sample])).toEqual(frames);
  const written = frames.flatMap(([type, call, value, body]) => [
    encodeFrame({ type, call, value, body, isPlain: true }),
    body,
  ]);
  expect(Buffer.concat(written)).toEqual(sample);
});

test('replies overtake one that waits, each with its own bytes, also past the limits', async () => {
  const mayAnswer = Promise.withResolvers<void>();
  const call = await pair(async (size) => {
    if (size === 1) await mayAnswer.promise;
    return { value: size, bytes: sampleBytes(size, size) };
  });
  const expectWhole = async (size) => {
    const { value, body } = await call(size);
    expect([value, (await collect(body, size)).equals(sampleBytes(size, size))]).toEqual([
      size,
      true,
    ]);
  };
  const waiting = expectWhole(1);
  const sizes = Array.from({ length: SHARED_CALLS + 4 }, (_, index) => 2 + index);
  await Promise.all([0, SHARED_BODY_BYTES, SHARED_BODY_BYTES + 1, ...sizes].map(expectWhole));
  mayAnswer.resolve();
  await waiting;
});

test('a cancelled call is cancelled at the peer, and the others go on', async () => {
  let seen: AbortSignal;
  const call = await pair(async (size, _caller, { signal }) => {
    if (size === 0) {
      seen = signal;
      await once(signal, 'abort');
    }
    return { value: size };
  });
  const leaving = new AbortController();
  const cancelled = call(0, leaving.signal);
  await until(() => seen);
  leaving.abort(new Error('left'));
  await expect(cancelled).rejects.toThrow('left');
  await until(() => seen.aborted);
  expect((await call(7)).value).toBe(7);
});

test('a body whose reply crosses the cancel is closed, and not left to expire', async () => {
  const { setTimeout: usual } = globalThis;
  const timers = vi
    .spyOn(globalThis, 'setTimeout')
    .mockImplementation((run, ms, ...rest) =>
      usual(ms === PARKED_MS ? () => {} : run, ms, ...rest),
    );
  onTestFinished(() => timers.mockRestore());
  const leaving = new AbortController();
  const closed = Promise.withResolvers<void>();
  const call = await pair((size) => {
    leaving.abort(new Error('left'));
    return { value: size, body: { ...bodyOf(sampleBytes(size)), close: closed.resolve } };
  });
  await expect(call(10, leaving.signal)).rejects.toThrow('left');
  await closed.promise;
});
