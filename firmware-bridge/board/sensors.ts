// Reads are synchronous: sysfs answers from memory, and the thread pool would cost more.
import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { BOARD_COMMAND_DEADLINE_MS, BOARD_COMMAND_PERIOD_MS } from '../limits.ts';

/** What the machine does not tell is absent. */
export interface Readings {
  model?: string;
  temperatureC?: number;
  throttled?: boolean;
  underVoltage?: boolean;
  linkMbps?: number;
  wired?: boolean;
}

/** Runs `vcgencmd` with one argument. Undefined if that fails. */
export type AskFirmware = (command: string) => Promise<string | undefined>;

// The bits of get_throttled. Bit 3, the soft limit, is a 3B+ at 60 °C: no trouble. Bits 16 to 19
// tell of the past.
const UNDER_VOLTAGE = 0x1;
const FREQUENCY_CAPPED = 0x2;
const THROTTLED = 0x4;

const FLAG_FILES = [
  'devices/platform/soc/soc:firmware/get_throttled',
  'devices/platform/soc@107c000000/soc@107c000000:firmware/get_throttled',
];
const PROCESSOR_ZONE = /cpu|soc|x86_pkg_temp|bcm2835/i;
const PROCESSOR_MONITOR = /^(coretemp|k10temp)$/;

function textOf(path: string | undefined): string | undefined {
  try {
    return (path && readFileSync(path, 'utf8').replaceAll('\0', '').trim()) || undefined;
  } catch {
    // Also a file that exists: a link that is down has no speed to read.
    return undefined;
  }
}

function numberIn(text: string | undefined, pattern: RegExp, radix = 10): number | undefined {
  const digits = pattern.exec(text ?? '')?.[1];
  if (digits === undefined) return undefined;
  return radix === 10 ? Number(digits) : Number.parseInt(digits, radix);
}

/** The path of `file` in the first child of `folder` whose `label` file matches. */
function find(folder: string, label: string, wanted: RegExp, file: string): string | undefined {
  const children = existsSync(folder) ? readdirSync(folder).sort() : [];
  const child = children.find((name) => wanted.test(textOf(join(folder, name, label)) ?? ''));
  return child && join(folder, child, file);
}

export const vcgencmd: AskFirmware = (command) =>
  promisify(execFile)('vcgencmd', [command], { timeout: BOARD_COMMAND_DEADLINE_MS }).then(
    ({ stdout }) => stdout,
    () => undefined,
  );

export class Sensors {
  /** Set on a board with a device tree; a PC has none. */
  readonly model: string | undefined;
  private readonly isPi: boolean;
  private temperatureFile: string | undefined;
  private alarmFile: string | undefined;
  private readonly replies = new Map<string, { at: number; text: string | undefined }>();

  constructor(
    private readonly sysfs: string,
    private readonly askFirmware: AskFirmware,
  ) {
    this.model = textOf(join(sysfs, 'firmware/devicetree/base/model'));
    this.isPi = this.model?.startsWith('Raspberry Pi') ?? false;
    this.findFiles();
  }

  /** `device` is the network interface that the agent uses. */
  async read(device: string | undefined, now: number): Promise<Readings> {
    // At boot the agent may start before the drivers have loaded.
    if (this.isPi && !(this.alarmFile && this.temperatureFile)) this.findFiles();
    const readings: Readings = {
      model: this.model,
      temperatureC: await this.temperature(now),
      ...(await this.flags(now)),
      ...(device && this.link(device)),
    };
    return Object.fromEntries(Object.entries(readings).filter(([, value]) => value !== undefined));
  }

  private findFiles(): void {
    const monitors = join(this.sysfs, 'class/hwmon');
    this.alarmFile = find(monitors, 'name', /^rpi_volt$/, 'in0_lcrit_alarm');
    this.temperatureFile =
      find(join(this.sysfs, 'class/thermal'), 'type', PROCESSOR_ZONE, 'temp') ??
      find(monitors, 'name', PROCESSOR_MONITOR, 'temp1_input');
  }

  private async temperature(now: number): Promise<number | undefined> {
    const thousandths = numberIn(textOf(this.temperatureFile), /^(-?\d+)$/);
    if (thousandths !== undefined) return Math.round(thousandths / 100) / 10;
    return numberIn(await this.ask('measure_temp', now), /^temp=(-?\d+(?:\.\d+)?)/);
  }

  private async flags(now: number): Promise<Readings> {
    const alarm = numberIn(textOf(this.alarmFile), /^([01])$/);
    // Kernels that have the alarm log a backtrace when the older file is read.
    const files = this.isPi && alarm === undefined ? FLAG_FILES : [];
    const old = files.map((file) => textOf(join(this.sysfs, file))).find(Boolean);
    const bits =
      numberIn(old, /^([\da-f]+)$/i, 16) ??
      numberIn(await this.ask('get_throttled', now), /^throttled=0x([\da-f]+)/i, 16);
    const has = (mask: number): boolean | undefined =>
      bits === undefined ? undefined : (bits & mask) !== 0;
    return {
      underVoltage: alarm === undefined ? has(UNDER_VOLTAGE) : alarm === 1,
      throttled: has(FREQUENCY_CAPPED | THROTTLED),
    };
  }

  private link(device: string): Readings {
    const folder = join(this.sysfs, 'class/net', device);
    const has = (name: string): boolean => existsSync(join(folder, name));
    if (has('wireless') || has('phy80211')) return { wired: false };
    // Bridges and tunnels make up a speed, and say nothing of the cable.
    if (!has('device')) return {};
    return { wired: true, linkMbps: numberIn(textOf(join(folder, 'speed')), /^([1-9]\d*)$/) };
  }

  /** A command that has never worked is missing or forbidden, and is not tried again. */
  private async ask(command: string, now: number): Promise<string | undefined> {
    if (!this.isPi) return undefined;
    const last = this.replies.get(command);
    if (last && now - last.at < BOARD_COMMAND_PERIOD_MS) return last.text;
    const text = await this.askFirmware(command);
    this.replies.set(command, { at: last || text ? now : Number.POSITIVE_INFINITY, text });
    return text;
  }
}
