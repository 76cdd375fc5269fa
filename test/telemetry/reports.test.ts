import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { REPORT_LATE_MS, REPORT_STEADY_PERIODS } from '../../src/telemetry/limits.ts';
import { loadBetween } from '../../src/telemetry/load/meter.ts';
import { openReport, sealReport } from '../../src/telemetry/load/report-codec.ts';
import { Reports } from '../../src/telemetry/load/reports.ts';
import { parseState } from '../../src/telemetry/state/device-state.ts';

const key = Buffer.alloc(32, 1);
const PERIOD = 2000;
const capacity = { requestsPerSecond: 100, bytesPerSecond: 1000 };
const start = { atMs: 0, requests: 0, bytes: 0, cpuMs: 0, memoryBytes: 1 };
const loadAfter = (totals, factor = 1) =>
  loadBetween(start, { ...start, atMs: PERIOD, ...totals }, capacity, factor);
const idle = loadAfter({});
const busy = loadAfter({ requests: 100 });
const agent = (agentId) =>
  new Reports({ agentId, name: agentId, key, periodMs: PERIOD, makeNonce: randomUUID });
const sample = (name) => readFileSync(new URL(`../fixtures/v1/${name}`, import.meta.url));

/** Makes `reader` believe `sender`, and returns the report that did it. */
function introduce(sender, reader, nowMs = 0) {
  reader.receive(sender.compose(busy, 0, nowMs), nowMs);
  sender.receive(reader.compose(busy, 0, nowMs + 1), nowMs + 1);
  const proof = sender.compose(busy, 0, nowMs + 2);
  expect(reader.receive(proof, nowMs + 2)).toMatchObject({ load: busy });
  return proof;
}

test.each([
  [{ requests: 100, bytes: 200, cpuMs: 100 }, 1, 0.5],
  [{ requests: 2, bytes: 3000 }, 1, 1.5],
  [{ cpuMs: 1400 }, 1, 0.7],
  [{ cpuMs: 10 }, 1, 0],
  [{ requests: 100 }, 0.5, 1],
])('utilization of %j at %d of capacity is %d', (totals, factor, utilization) => {
  expect(loadAfter(totals, factor).utilization).toBe(utilization);
});

test('a recording convinces neither its first reader nor a restarted one', () => {
  const reader = agent('reader');
  const proof = introduce(agent('sender'), reader);
  expect(reader.receive(proof, 10)).toBe('replayed');
  const restarted = agent('reader');
  restarted.compose(busy, 0, 0);
  expect(restarted.receive(proof, 10)).toBe('unproven');
});

test('a restarted sender is believed again, and its former run no longer', () => {
  const reader = agent('reader');
  const former = agent('sender');
  const proof = introduce(former, reader);
  const withheld = former.compose(busy, 0, 50);
  introduce(agent('sender'), reader, 100);
  expect(reader.receive(proof, 200)).toBe('unproven');
  expect(reader.receive(withheld, 200)).toBe('unproven');
});

test('a report that the broker held back is not believed, but its sender is again', () => {
  const [sender, reader] = [agent('sender'), agent('reader')];
  introduce(sender, reader);
  const later = 2 * REPORT_LATE_MS;
  expect(reader.receive(sender.compose(busy, 0, 100), later)).toBe('unproven');
  expect(reader.receive(sender.compose(busy, 0, later), later)).toMatchObject({ name: 'sender' });
});

test('a sender whose clock stood still, as in sleep, is believed after a challenge', () => {
  const [sender, reader] = [agent('sender'), agent('reader')];
  introduce(sender, reader);
  const hour = 3_600_000;
  expect(reader.receive(sender.compose(busy, 0, 100), hour)).toBe('unproven');
  sender.receive(reader.compose(busy, 0, hour + 1), 101);
  expect(reader.receive(sender.compose(busy, 0, 102), hour + 2)).toMatchObject({ load: busy });
});

test('an idle agent keeps quiet while its report stands, and speaks at the first request', () => {
  const [sender, reader] = [agent('sender'), agent('reader')];
  introduce(sender, reader);
  let sent = 0;
  let nowMs = 0;
  for (let period = 1; period <= 1 + 4 * REPORT_STEADY_PERIODS; period++) {
    nowMs = period * PERIOD;
    const payload = sender.compose(idle, 0, nowMs);
    if (!payload) expect(reader.standing(nowMs)).toMatchObject([{ load: idle }]);
    else if (reader.receive(payload, nowMs).name) sent++;
  }
  expect(sent).toBe(5);
  expect(sender.compose(busy, 0, nowMs + PERIOD)).toBeDefined();
  expect(reader.standing(nowMs + 2 * PERIOD)).toEqual([]);
});

test('reads version 1, ignores unknown fields, and refuses a newer version', () => {
  const report = openReport(sample('load-report.cbor'), key);
  expect(report).toMatchObject({ name: 'attic', clockMs: 61_000, load: busy, answers: ['n1'] });
  expect(sealReport(report, key)).toEqual(sample('load-report.cbor'));
  expect(openReport(sealReport({ ...report, added: 1 }, key), key)).toEqual(report);
  expect(openReport(sealReport(report, key, 2), key)).toBe('newer');
  expect(openReport(sample('load-report.cbor'), Buffer.alloc(32, 2))).toBe('forged');
});

test('reads a state of version 1, and skips the parts that it does not understand', () => {
  const state = JSON.parse(sample('state.json'));
  expect(parseState(sample('state.json'))).toMatchObject({
    name: state.name,
    hot: state.hot.map(({ item }) => ({ item })),
  });
  const odd = parseState(JSON.stringify({ ...state, hot: 'reshaped', added: 1 }));
  expect(odd).toMatchObject({ name: state.name, hot: undefined });
  expect(parseState(JSON.stringify({ ...state, format: 2 }))).toBeUndefined();
});
