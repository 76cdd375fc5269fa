import { expect, test } from 'vitest';
import { judgeBoard, judgeClock, judgeSpace } from '../../src/cli/doctor/machine-checks.ts';

const GIB = 2 ** 30;
const NOW = Date.UTC(2027, 0, 1);

test.each([
  ['plenty of space', judgeSpace(9 * GIB, { bytes: 0, capacityBytes: GIB }), 'ok'],
  ['a quota above the free space', judgeSpace(GIB, { bytes: 0, capacityBytes: 2 * GIB }), 'warn'],
  ['a full disk', judgeSpace(1000), 'fail'],
  ['a disk fault', judgeSpace(GIB, { bytes: 0, capacityBytes: 0, fault: 'read-only' }), 'fail'],
  ['a clock that was never set', judgeClock(0, []), 'fail'],
  ['a clock an hour out', judgeClock(NOW, [-3_600_000]), 'warn'],
  ['one origin of two with a wrong clock', judgeClock(NOW, [3_600_000, 500]), 'ok'],
  ['under-voltage', judgeBoard({ underVoltage: true }), 'fail'],
  ['a hot board', judgeBoard({ underVoltage: false, temperatureC: 83 }), 'warn'],
  ['a healthy board', judgeBoard({ underVoltage: false, throttled: false }), 'ok'],
  ['no sensors', judgeBoard(undefined), 'skip'],
])('%s', (_name, finding, verdict) => {
  expect(finding.verdict).toBe(verdict);
  expect(finding.fix !== undefined).toBe(verdict === 'warn' || verdict === 'fail');
});
