import { createHash } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import type { Outcome } from '../../src/http/index.ts';

/** A whole file in memory, with the digests that this agent computed from it. */
export interface Image {
  bytes: Buffer;
  sha256: string;
  md5: string;
}

export interface Found {
  image: Image;
  outcome: Outcome;
  /** What its publisher calls this version. */
  version?: string;
  /** Not to be given even to a request that looks the same. */
  isPersonal?: boolean;
}

/** The origin's answer when it is not a file: no update, or a refusal. */
export interface Declined {
  status: number;
  headers: Record<string, string>;
  text: Buffer;
}

export type Answer = Found | Declined;

export const FROM_MEMORY: Outcome = { tier: 'ram' };

const APP_IMAGE = 0xe9;
/** ESP-IDF's `esp_app_desc_t` follows the image's header and that of its first segment. */
const APP_DESCRIPTION = { at: 32, magic: 0xabcd5432, versionAt: 48, versionEnd: 80 };

export function imageOf(bytes: Buffer): Image {
  const digest = (algorithm: string): string => createHash(algorithm).update(bytes).digest('hex');
  return { bytes, sha256: digest('sha256'), md5: digest('md5') };
}

function embeddedVersion({ bytes }: Image): string | undefined {
  const { at, magic, versionAt, versionEnd } = APP_DESCRIPTION;
  if (bytes.length < versionEnd || bytes[0] !== APP_IMAGE || bytes.readUInt32LE(at) !== magic) {
    return undefined;
  }
  return /^[ -~]+/.exec(bytes.toString('latin1', versionAt, versionEnd))?.[0];
}

/** For people. Names of versions get reused, so the start of the MD5 is always there. */
export function describeVersion({ image, version }: Found): string {
  const name = version ?? embeddedVersion(image);
  const digest = image.md5.slice(0, 8);
  return name ? `${name} (${digest})` : digest;
}

/** One of the `x-ESP32-` or `x-ESP8266-` headers that Arduino and Tasmota send. */
export function deviceHeader(headers: IncomingHttpHeaders, name: string): string | undefined {
  return (headers[`x-esp32-${name}`] ?? headers[`x-esp8266-${name}`])?.toString();
}

export function alreadyRuns(headers: IncomingHttpHeaders, image: Image): boolean {
  if (deviceHeader(headers, 'sketch-md5')?.toLowerCase() === image.md5) return true;
  const running = deviceHeader(headers, 'sketch-sha256')?.toLowerCase();
  // An ESP32 reports the hash that is appended to its image, if there is one.
  return running === image.sha256 || running === image.bytes.subarray(-32).toString('hex');
}
