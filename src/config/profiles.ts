import { readdirSync, readFileSync } from 'node:fs';
import { totalmem } from 'node:os';
import { parse } from 'smol-toml';
import campus from '../../profiles/campus.toml?raw';
import home from '../../profiles/home.toml?raw';
import laptop from '../../profiles/laptop.toml?raw';
import nas from '../../profiles/nas.toml?raw';
import pc from '../../profiles/pc.toml?raw';
import pi4 from '../../profiles/pi-4.toml?raw';
import pi5 from '../../profiles/pi-5.toml?raw';
import piZero2 from '../../profiles/pi-zero-2.toml?raw';
import { UserError } from '../base/errors.ts';
import { type Assignment, assignmentsOfTable } from './assignments.ts';

const DEVICES = { 'pi-zero-2': piZero2, 'pi-4': pi4, 'pi-5': pi5, nas, pc, laptop };
const PROFILES = new Map(Object.entries({ ...DEVICES, home, campus }));
const GIB = 1024 ** 3;

export const PROFILE_NAMES = [...PROFILES.keys()];

export interface Hardware {
  /** The device tree's name for the board; empty on a PC. */
  model: string;
  memoryBytes: number;
  hasBattery: boolean;
}

export function deviceProfileFor({ model, memoryBytes, hasBattery }: Hardware): string {
  // A 1 GB board shows a little less than 1 GiB, and is as slow as a Zero 2 unless it is a Pi 4.
  if (memoryBytes < 0.7 * GIB || /Raspberry Pi (Zero|[23] )/.test(model)) return 'pi-zero-2';
  if (/Raspberry Pi (Compute Module )?5/.test(model)) return 'pi-5';
  if (model.includes('Raspberry Pi')) return 'pi-4';
  if (hasBattery) return 'laptop';
  return model !== '' || memoryBytes < 1.5 * GIB ? 'pi-4' : 'pc';
}

function readHardware(): Hardware {
  const orElse = <T>(read: () => T, absent: T): T => {
    try {
      return read();
    } catch {
      return absent;
    }
  };
  const supplies = orElse(() => readdirSync('/sys/class/power_supply'), []);
  return {
    model: orElse(() => readFileSync('/proc/device-tree/model', 'utf8'), ''),
    memoryBytes: Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY),
    // Most Macs are laptops, and asking would cost a process.
    hasBattery: process.platform === 'darwin' || supplies.some((name) => /^BAT/.test(name)),
  };
}

/** The named profiles in order, after the detected one if none of them is for a device. */
export function applyProfiles(
  typed: string[],
  place: string,
): { names: string[]; assignments: Assignment[] } {
  const names = typed.map((name) => name.toLowerCase());
  const detected = names.some((name) => Object.hasOwn(DEVICES, name))
    ? undefined
    : deviceProfileFor(readHardware());
  if (detected) names.unshift(detected);
  const assignments = names.flatMap((name) => {
    const text = PROFILES.get(name);
    if (text === undefined) {
      const known = PROFILE_NAMES.join(', ');
      throw new UserError(`${place}: unknown profile "${name}"; choose from ${known}`, 2);
    }
    const source = `profile ${name}${name === detected ? ' (detected)' : ''}`;
    return assignmentsOfTable(parse(text), () => source);
  });
  return { names, assignments };
}
