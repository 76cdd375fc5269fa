import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { DailyWrites } from '../../firmware-bridge/board/daily-writes.ts';
import { strainAfter, strictnessFor } from '../../firmware-bridge/board/policy.ts';
import { Sensors } from '../../firmware-bridge/board/sensors.ts';
import { encodeCbor } from '../../src/base/formats/cbor.ts';
import { createLog } from '../../src/base/log.ts';
import { writeFiles } from '../support/admin.ts';
import { startTestAgent, startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { testFolder } from '../support/folder.ts';
import { sampleBytes, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const OLD_FLAGS = 'devices/platform/soc/soc:firmware/get_throttled';
const model = (name) => ({ 'firmware/devicetree/base/model': `${name}\0` });
const zone = (number, type, thousandths) => ({
  [`class/thermal/thermal_zone${number}/type`]: `${type}\n`,
  [`class/thermal/thermal_zone${number}/temp`]: `${thousandths}\n`,
});
const alarm = (value) => ({
  'class/hwmon/hwmon0/name': 'cpu_thermal\n',
  'class/hwmon/hwmon1/name': 'rpi_volt\n',
  'class/hwmon/hwmon1/in0_lcrit_alarm': `${value}\n`,
});
const cable = (speed) => ({
  'class/net/net0/device/uevent': '',
  'class/net/net0/speed': `${speed}\n`,
});
const WIFI = { 'class/net/net0/device/uevent': '', 'class/net/net0/phy80211/index': '0\n' };
const [ZERO_2, PI_3, PI_4, PI_5] = ['Zero 2 W', '3 Model B Plus', '4 Model B', '5 Model B'].map(
  (name) => `Raspberry Pi ${name} Rev 1.0`,
);

describe('readings', () => {
  test.each([
    [
      'a Zero 2 W on Wi-Fi, with vcgencmd',
      { ...model(ZERO_2), ...zone(0, 'cpu-thermal', 48_312), ...alarm(0), ...WIFI },
      { get_throttled: 'throttled=0x50000\n' },
      { model: ZERO_2, temperatureC: 48.3, underVoltage: false, throttled: false, wired: false },
    ],
    [
      'a 3B+ at its soft limit, on an old kernel',
      { ...model(PI_3), ...zone(0, 'cpu-thermal', 61_000), [OLD_FLAGS]: '80008\n', ...cable(1000) },
      {},
      {
        model: PI_3,
        temperatureC: 61,
        underVoltage: false,
        throttled: false,
        wired: true,
        linkMbps: 1000,
      },
    ],
    [
      'a starved Pi 4 with vcgencmd alone',
      model(PI_4),
      { get_throttled: 'throttled=0x50005\n', measure_temp: "temp=55.4'C\n" },
      { model: PI_4, temperatureC: 55.4, underVoltage: true, throttled: true },
    ],
    [
      'a Pi 5 in a sandbox, with its cable out',
      { ...model(PI_5), ...zone(0, 'cpu-thermal', -2500), ...alarm(1), ...cable(-1) },
      {},
      { model: PI_5, temperatureC: -2.5, underVoltage: true, wired: true },
    ],
    [
      'a PC',
      { ...zone(0, 'acpitz', 27_800), ...zone(1, 'x86_pkg_temp', 41_000), ...cable(2500) },
      { get_throttled: 'throttled=0x1\n' },
      { temperatureC: 41, wired: true, linkMbps: 2500 },
    ],
    ['a container', { 'class/net/net0/speed': '10000\n' }, {}, {}],
    [
      'a board that talks nonsense',
      { ...model(PI_4), ...zone(0, 'cpu-thermal', ''), ...alarm('x') },
      { get_throttled: 'error=1\n', measure_temp: 'VCHI initialization failed\n' },
      { model: PI_4 },
    ],
  ])('%s', async (_name, files, replies, expected) => {
    const sensors = new Sensors(writeFiles(testFolder(), files), async (asked) => replies[asked]);
    expect(await sensors.read('net0', 0)).toStrictEqual(expected);
  });

  test('a missing vcgencmd is tried once', async () => {
    const asked = [];
    const sysfs = writeFiles(testFolder(), { ...model(PI_5), ...zone(0, 'cpu-thermal', 1) });
    const sensors = new Sensors(sysfs, async (command) => void asked.push(command));
    for (const now of [0, 1e6, 1e9]) await sensors.read(undefined, now);
    expect(asked).toEqual(['get_throttled']);
  });
});

describe('policy', () => {
  test('strain starts at once, and ends after two cool minutes', () => {
    let strain: unknown;
    const steps = [
      [0, 79],
      [10, 80],
      [200, 76],
      [300, 70],
      [330, 70],
      [340, 76],
    ];
    const strained = steps.map(([seconds, temperatureC]) => {
      strain = strainAfter(strain, { model: PI_4, temperatureC }, seconds * 1000);
      return strain !== undefined;
    });
    expect(strained).toEqual([false, true, true, true, false, false]);
    expect(strainAfter(undefined, { temperatureC: 85 }, 0)).toBeUndefined();
  });

  test('admission tightens over the second half of the budget', () => {
    const strictness = [0, 50, 75, 100, 900].map((bytes) => strictnessFor(bytes, 100));
    expect([...strictness, strictnessFor(900, 0)]).toEqual([0, 0, 0.5, 1, 1, 0]);
  });
});

describe('the count of writes', () => {
  const log = createLog('silent', () => {});

  test('starts again each day, and writes nothing while idle', async () => {
    const folder = testFolder();
    const writes = await DailyWrites.open(folder, log);
    writes.update(0, 20260101);
    await writes.save();
    expect(existsSync(join(folder, 'firmware'))).toBe(false);
    expect([writes.update(70, 20260101), writes.update(100, 20260102)]).toEqual([70, 30]);
  });

  test("leaves a newer release's file alone", async () => {
    const newer = encodeCbor({ format: 2 });
    const folder = writeFiles(testFolder(), { 'firmware/writes.cbor': newer });
    const writes = await DailyWrites.open(folder, log);
    writes.update(5, 20260101);
    await writes.save();
    expect(readFileSync(join(folder, 'firmware/writes.cbor'))).toEqual(newer);
  });
});

describe('in an agent', () => {
  test('a starved board reports half its capacity, and does not lead', async () => {
    const sysfs = [1, 0].map((value) =>
      writeFiles(testFolder(), { ...model(PI_4), ...alarm(value) }),
    );
    const group = startTestGroup(2, (at) => ({
      board: { sysfs: sysfs[at] },
      load: { period: '50ms' },
    }));
    const [starved, well] = (await stoppedAfter(group)).agents;
    expect((await starved.status()).board).toMatchObject({ model: PI_4, underVoltage: true });
    await until(async () => (await starved.status()).group.parent === well.name);
    const capacity = async (agent) => (await agent.status()).load.capacity.requestsPerSecond;
    await until(async () => 2 * (await capacity(starved)) === (await capacity(well)));
  });

  test('a used-up budget keeps nothing new, also after a restart', async () => {
    const bytes = sampleBytes(400_000);
    const origin = await stoppedAfter(startOrigin({ '*': staticFile(bytes) }));
    const agent = await stoppedAfter(startTestAgent({ board: { write_budget: '300KB' } }));
    await agent.get(`${origin.url}/first`);
    await until(async () => (await agent.status()).store.items === 1);
    await agent.restart();
    expect((await agent.get(`${origin.url}/second`)).body.equals(bytes)).toBe(true);
    await agent.restart();
    const { store, board } = await agent.status();
    expect(store.items).toBe(1);
    expect(board.writtenBytesToday).toBeGreaterThanOrEqual(bytes.length);
  });
});
