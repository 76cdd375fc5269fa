import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import * as v from 'valibot';
import { expect, test } from 'vitest';
import { DailyWrites } from '../../firmware-bridge/board/daily-writes.ts';
import { NOTES } from '../../firmware-bridge/devices/journal.ts';
import { decodeRequest, encodeBlock, encodeStatus } from '../../firmware-bridge/mqtt/wire.ts';
import { describeVersion, imageOf } from '../../firmware-bridge/ota/image.ts';
import { rewriteManifest } from '../../firmware-bridge/ota/manifest.ts';
import { Shelf } from '../../firmware-bridge/ota/shelf.ts';
import { Starts } from '../../firmware-bridge/ota/starts.ts';
import { bodyOf } from '../../src/base/bytes/body.ts';
import { decodeCbor, encodeCbor } from '../../src/base/formats/cbor.ts';
import { call, fuzz } from '../support/admin.ts';
import { startTestAgent } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';

const SAMPLES = new URL('../fixtures/v1/firmware/', import.meta.url);
const sample = (name) => readFileSync(new URL(name, SAMPLES));

test('version 1 is still read and written', async () => {
  const { id, request } = decodeRequest(sample('request.cbor'));
  expect(request).toMatchObject({ path: 'fw/app.bin', offset: 4, size: 4 });
  expect(encodeBlock(id, request, imageOf(Buffer.from('firmware')))).toEqual(sample('block.cbor'));
  expect(v.parse(NOTES.args, decodeCbor(sample('notes.cbor'))).notes[0].start.client).toBe(
    'client',
  );
  const agent = await stoppedAfter(startTestAgent());
  await agent.halt();
  cpSync(SAMPLES, join(agent.dataDir, 'firmware'), { recursive: true });
  expect((await DailyWrites.open(agent.dataDir, console)).update(1, 20260131)).toBe(1001);
  await agent.restart();
  expect(await call(agent, 'devices')).toMatchObject([{ device: 'porch', state: 'sent' }]);
});

test('any message is ignored, refused or understood', async () => {
  const keys = fc.constantFrom('v', 'id', 'turn', 'path', 'offset', 'size', 'sha256');
  const values = fc.oneof(fc.constant(1), fc.jsonValue(), fc.uint8Array());
  const maps = fc.dictionary(keys, values, { noNullPrototype: true }).map(encodeCbor);
  await fuzz(
    fc.oneof(
      maps,
      fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    ),
    (payload) => {
      const request = decodeRequest(payload)?.request;
      expect(!request || request.status >= 400 || request.size >= 1).toBe(true);
    },
  );
});

test('no reply is more than 128 bytes longer than its block', async () => {
  const image = imageOf(Buffer.alloc(200_000));
  const reason = fc.string({ unit: 'binary', size: 'large' });
  await fuzz(fc.nat(199_999), fc.integer({ min: 1, max: 65_535 }), reason, (offset, size, text) => {
    expect(encodeBlock(2 ** 32 - 1, { offset, size }, image).length).toBeLessThanOrEqual(
      size + 128,
    );
    expect(encodeStatus(2 ** 32 - 1, 502, text).length).toBeLessThanOrEqual(128);
  });
});

test('a manifest keeps all but its paths, and other JSON is no manifest', async () => {
  await fuzz(fc.jsonValue(), fc.string(), (extra, path) => {
    const withPath = (link) =>
      JSON.stringify({
        extra,
        version: '1',
        builds: [{ ota: { path: link, md5: 'ab', extra } }, {}],
      });
    const { bytes } = rewriteManifest(Buffer.from(withPath(path)), (link) => `/ota/${link}`);
    expect(bytes.toString()).toBe(withPath(`/ota/${path}`));
    expect(rewriteManifest(Buffer.from(JSON.stringify(extra)), String)).toBeUndefined();
  });
});

test('devices that look the same never go on with a version that they did not begin', async () => {
  const step = fc.record({ device: fc.nat(3), sha256: fc.constantFrom('a', 'b'), act: fc.nat(3) });
  const download = { client: 'router', file: 'app' };
  await fuzz(fc.array(step, { size: 'medium' }), (steps) => {
    const starts = new Starts();
    const begun = new Map();
    for (const [now, { device, sha256, act }] of steps.entries()) {
      if (act === 0 || !begun.has(device)) {
        begun.set(device, sha256);
        starts.note({ ...download, sha256 }, now, 'first-range');
        continue;
      }
      const version = starts.continued(download, act > 1, sha256, now);
      if (version === 'unknown') continue;
      expect(version.sha256).toBe(begun.get(device));
      starts.note({ ...download, sha256: version.sha256 }, now, act === 2 ? 'range' : 'last-range');
      if (act !== 2) begun.delete(device);
    }
  });
});

test('the shelf evicts only what nobody reads, and makes a download wait for room', async () => {
  const shelf = new Shelf(250_000);
  const fill = (byte) => shelf.fill(bodyOf(Buffer.alloc(100_000, byte)), 100_000, () => {});
  const [first, second] = [await fill(1), await fill(2)];
  const releases = [shelf.hold(first), shelf.hold(second)];
  expect(() => shelf.hold(imageOf(Buffer.alloc(100_000)))).toThrow(/ota.memory/);
  const waiting = fill(3);
  releases[1]();
  const third = await waiting;
  shelf.close();
  const held = [first, second, third].map(({ sha256 }) => shelf.get(sha256) !== undefined);
  expect(held).toEqual([true, false, true]);
});

test('an ESP-IDF image tells its version', () => {
  const bytes = Buffer.alloc(300);
  bytes[0] = 0xe9;
  bytes.writeUInt32LE(0xabcd5432, 32);
  bytes.write('v1.4.2', 48);
  expect(describeVersion({ image: imageOf(bytes) })).toMatch(/^v1\.4\.2 \([\da-f]{8}\)$/);
});
