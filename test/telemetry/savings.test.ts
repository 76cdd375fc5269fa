import { copyFileSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import * as v from 'valibot';
import { expect, onTestFinished, test, vi } from 'vitest';
import { encodeCbor } from '../../src/base/formats/cbor.ts';
import { createLog } from '../../src/base/log.ts';
import { countBytes, noTraffic } from '../../src/cache/traffic.ts';
import { SAVINGS_DAYS, SAVINGS_WRITE_MS } from '../../src/telemetry/limits.ts';
import { SavingsKeeper } from '../../src/telemetry/savings/keeper.ts';
import { addSavings, noSavings, savingsSchema } from '../../src/telemetry/savings/savings.ts';
import { temporaryFolder } from '../support/bundle.ts';
import { FUZZ } from '../support/fuzz.ts';
import { until } from '../support/wait.ts';

function machine() {
  const data_dir = temporaryFolder();
  vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'] });
  onTestFinished(() => {
    vi.useRealTimers();
    rmSync(data_dir, { recursive: true });
  });
  const logged = [];
  const start = async () => {
    const traffic = noTraffic();
    const log = createLog('warn', (line) => logged.push(line));
    const keeper = new SavingsKeeper({ config: { data_dir }, log }, traffic);
    await keeper.load();
    const serve = (date, tier, bytes, ecosystem) => {
      vi.setSystemTime(new Date(`${date}T12:00`));
      countBytes(traffic, tier, bytes, ecosystem);
      return keeper.update();
    };
    return { keeper, serve };
  };
  return { start, logged, file: join(data_dir, 'savings.cbor') };
}

const TWO_DAYS = {
  servedBytes: 1110,
  savedBytes: 1010,
  days: [
    { date: '2026-03-01', servedBytes: 1100, savedBytes: 1000 },
    { date: '2026-03-02', servedBytes: 10, savedBytes: 10 },
  ],
  ecosystems: [
    { name: 'apt', servedBytes: 1100, savedBytes: 1000 },
    { name: 'other', servedBytes: 10, savedBytes: 10 },
  ],
};

test('adds up over restarts, by day and by ecosystem', async () => {
  const { start } = machine();
  const first = await start();
  first.serve('2026-03-01', 'origin', 100, 'apt');
  first.serve('2026-03-01', 'ram', 400, 'apt');
  await first.keeper.stop();
  const second = await start();
  second.serve('2026-03-01', 'group', 600, 'apt');
  expect(second.serve('2026-03-02', 'disk', 10)).toEqual(TWO_DAYS);
});

test('reads the sample of its format', async () => {
  const { start, file } = machine();
  copyFileSync('test/fixtures/v2/savings.cbor', file);
  expect((await start()).keeper.update()).toEqual(TWO_DAYS);
});

test('a clock that steps by decades, either way, loses no day and no byte', async () => {
  const { start } = machine();
  for (const date of ['2026-03-01', '1970-01-01', '2099-01-01', '2026-03-01']) {
    const { keeper, serve } = await start();
    serve(date, 'ram', 1);
    await keeper.stop();
  }
  const { savedBytes, days } = (await start()).keeper.update();
  expect(savedBytes).toBe(4);
  expect(days.find(({ date }) => date === '2026-03-01').savedBytes).toBe(2);
});

test('writes only after its pause, which a power cut then survives, and never while idle', async () => {
  const { start, file } = machine();
  await (await start()).keeper.stop();
  const { keeper, serve } = await start();
  serve('2026-03-01', 'ram', 5);
  await vi.advanceTimersByTimeAsync(SAVINGS_WRITE_MS - 1);
  expect(existsSync(file)).toBe(false);
  await vi.advanceTimersByTimeAsync(1);
  await until(() => existsSync(file));
  expect((await start()).keeper.update().savedBytes).toBe(5);
  keeper.update();
  expect(vi.getTimerCount()).toBe(0);
});

test.each([
  ['replaces a damaged file', Buffer.from('rubbish'), /unreadable/, false],
  ["leaves a newer release's file alone", encodeCbor({ format: 2 }), /newer mashcache/, true],
])('counts on, says so, and %s', async (_, content, warning, isKept) => {
  const { start, file, logged } = machine();
  writeFileSync(file, content);
  const { keeper, serve } = await start();
  expect(serve('2026-03-01', 'ram', 5).savedBytes).toBe(5);
  await keeper.stop();
  expect(logged).toEqual([expect.stringMatching(warning)]);
  expect(readFileSync(file).equals(content)).toBe(isKept);
});

test('whatever the dates and names, it stays within its bounds and the sums agree', async () => {
  const entries = fc.array(fc.tuple(fc.nat(80), fc.nat(200), fc.nat(1e6)), { size: 'large' });
  await fc.assert(
    fc.property(entries, (all) => {
      const savings = noSavings();
      for (const [date, name, bytes] of all) {
        addSavings(savings, `${date}`, `${name}`, { servedBytes: 2 * bytes, savedBytes: bytes });
      }
      const total = all.reduce((sum, [, , bytes]) => sum + bytes, 0);
      expect(v.parse(savingsSchema, savings).savedBytes).toBe(total);
      expect(savings.ecosystems.reduce((sum, { savedBytes }) => sum + savedBytes, 0)).toBe(total);
      const newest = [...new Set(all.map(([date]) => `${date}`).reverse())].slice(0, SAVINGS_DAYS);
      expect(savings.days.map(({ date }) => date)).toEqual(newest.reverse());
    }),
    FUZZ,
  );
});
