import { randomBytes } from 'node:crypto';
import { open, rm, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import * as v from 'valibot';
import { version } from '../../../package.json';
import { messageOf } from '../../base/errors.ts';
import { formatBytes, formatDuration } from '../../base/format.ts';
import type { About } from '../../control/index.ts';
import { describeLeftBehind, findLeftBehind } from '../../identity/index.ts';
import type { Ignored } from '../../settings/index.ts';
import type { StoreStats } from '../../store/index.ts';
import {
  DOCTOR_CLOCK_SKEW_MS,
  DOCTOR_LOW_SPACE_BYTES,
  DOCTOR_SLOW_DISK_BYTES_PER_SECOND,
  DOCTOR_WRITE_BYTES,
} from '../limits.ts';
import { type Finding, verdictsOf } from './finding.ts';

/** This program did not exist before then. */
const EARLIEST_DATE = Date.UTC(2026, 0, 1);
const HOT_CELSIUS = 80;

export function judgeVersion(about: About): Finding {
  const { ok, warn } = verdictsOf('agent');
  if (about.version === version) return ok(`${about.name} is serving on ${about.url}`);
  return warn(
    `it runs version ${about.version}, and this command is ${version}`,
    'Restart it, or for the service run "sudo mashcache service install".',
  );
}

export async function checkDisk(dataDir: string, store?: StoreStats): Promise<Finding[]> {
  const { bavail, bsize } = await statfs(dataDir);
  return [judgeSpace(bavail * bsize, store), await checkDiskSpeed(dataDir)];
}

export function judgeSpace(
  freeBytes: number,
  store?: Pick<StoreStats, 'bytes' | 'capacityBytes' | 'fault'>,
): Finding {
  const { ok, warn, fail } = verdictsOf('disk space');
  const free = `${formatBytes(freeBytes)} free`;
  if (store?.fault) {
    return fail(
      `the agent only relays: ${store.fault}`,
      'Free some space, or remount the disk; the agent recovers by itself.',
    );
  }
  if (freeBytes < DOCTOR_LOW_SPACE_BYTES)
    return fail(`only ${free}`, 'Free some space, or lower `disk`.');
  if (store && store.capacityBytes - store.bytes > freeBytes) {
    return warn(
      `${free}, but the cache may grow by ${formatBytes(store.capacityBytes - store.bytes)}`,
      `Set \`disk\` below ${formatBytes(store.bytes + freeBytes)}.`,
    );
  }
  return ok(free);
}

async function checkDiskSpeed(dataDir: string): Promise<Finding> {
  const { ok, warn, fail } = verdictsOf('disk speed');
  const path = join(dataDir, `doctor-${process.pid}.tmp`);
  const bytes = randomBytes(DOCTOR_WRITE_BYTES);
  try {
    const file = await open(path, 'wx', 0o600);
    // Unlinked at once, so that nothing is left behind even after a Ctrl-C.
    await rm(path);
    const startedAt = performance.now();
    await file
      .writeFile(bytes)
      .then(() => file.sync())
      .finally(() => file.close());
    const rate = (bytes.length * 1000) / (performance.now() - startedAt);
    const found = `writes ${formatBytes(rate)}/s`;
    if (rate >= DOCTOR_SLOW_DISK_BYTES_PER_SECOND) return ok(found);
    return warn(
      found,
      'The card is busy, slow or worn. Use an A1 or A2 card, or put `data_dir` on a USB disk.',
    );
  } catch (error) {
    return fail(
      `cannot write to ${dataDir}: ${messageOf(error)}`,
      'Check its owner and its mount, or use sudo.',
    );
  }
}

/** `skewsMs`: this clock minus each origin's. The closest counts, as an origin may be the wrong one. */
export function judgeClock(now: number, skewsMs: number[]): Finding {
  const { ok, warn, fail } = verdictsOf('clock');
  const fix = 'HTTPS certificates are judged by it. Run "sudo timedatectl set-ntp true".';
  const shown = `${new Date(now).toISOString().slice(0, 16).replace('T', ' ')} UTC`;
  if (now < EARLIEST_DATE) return fail(`reads ${shown}, which is in the past`, fix);
  const [skew] = skewsMs.toSorted((a, b) => Math.abs(a) - Math.abs(b));
  if (skew === undefined) return ok(`reads ${shown}; no origin to compare with`);
  if (Math.abs(skew) <= DOCTOR_CLOCK_SKEW_MS) return ok("agrees with the origin's");
  return warn(
    `is ${formatDuration(Math.abs(skew))} ${skew > 0 ? 'ahead of' : 'behind'} the origin's`,
    fix,
  );
}

const boardSchema = v.object({
  underVoltage: v.nullish(v.boolean()),
  throttled: v.nullish(v.boolean()),
  temperatureC: v.nullish(v.number()),
});

export function judgeBoard(reported: unknown): Finding {
  const { ok, skip, warn, fail } = verdictsOf('power');
  const { underVoltage, throttled, temperatureC } = v.is(boardSchema, reported) ? reported : {};
  const heat = typeof temperatureC === 'number' ? `, at ${Math.round(temperatureC)} °C` : '';
  if (underVoltage) {
    return fail(
      'under-voltage, which corrupts SD cards',
      "Use the board's official power supply, and a short, thick cable.",
    );
  }
  if (throttled || (temperatureC ?? 0) >= HOT_CELSIUS) {
    return warn(
      `the board is ${throttled ? 'throttled' : 'hot'}${heat}`,
      'Add a heat sink or a fan, or open the case.',
    );
  }
  return underVoltage === false
    ? ok(`the voltage is good${heat}`)
    : skip(`this machine does not report its voltage${heat}`);
}

export async function checkLeftBehind(dataDir: string): Promise<Finding[]> {
  const fix =
    'It is not served, and not counted in `disk`. Delete the folder, or join that community again.';
  const { warn } = verdictsOf('leftovers');
  return (await findLeftBehind(dataDir)).map((left) => warn(describeLeftBehind(left), fix));
}

export function judgeSettings(ignored: Ignored[] = []): Finding[] {
  return ignored.map(({ key, reason }) =>
    verdictsOf('settings').fail(
      `running without ${key}: ${reason}`,
      `Give it another value with "mashcache config set", here or with --community, or unset it.`,
    ),
  );
}
