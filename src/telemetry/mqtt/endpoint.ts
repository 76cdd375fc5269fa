import { readFile } from 'node:fs/promises';
import { isIPv6 } from 'node:net';
import { messageOf, UserError } from '../../base/errors.ts';
import type { Config } from '../../config/index.ts';

/** A broker and the way in. Plain data, because `top` gets it over the control socket. */
export interface Endpoint {
  /** Without user and password, so it may be shown. */
  url: string;
  username?: string;
  password?: string;
  /** PEM text. */
  ca?: string;
}

export function urlOf(scheme: string, host: string, port: number): string {
  return `${scheme}://${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

const DEFAULT_PORTS: Record<string, number> = {
  'mqtt:': 1883,
  'mqtts:': 8883,
  'ws:': 80,
  'wss:': 443,
};

export function addressOf(url: string): { scheme: string; host: string; port: number } {
  // A link-local parent has a zone, as in [fe80::1%eth0], for which URLs have no place.
  const zone = /%[^\]/]+(?=\])/.exec(url)?.[0] ?? '';
  const { protocol, hostname, port } = new URL(url.replace(zone, ''));
  return {
    scheme: protocol.slice(0, -1),
    host: hostname.replace(/^\[|\]$/g, '') + zone,
    port: Number(port || DEFAULT_PORTS[protocol]),
  };
}

/** The broker that the config names, if any. */
export async function externalEndpoint(mqtt: Config['mqtt']): Promise<Endpoint | undefined> {
  if (!mqtt.url) return undefined;
  const { protocol, host, pathname, username, password } = new URL(mqtt.url);
  const filed = await readSetting('password_file', mqtt.password_file);
  const ca = await readSetting('ca_file', mqtt.ca_file);
  if (ca !== undefined && !ca.includes('-----BEGIN CERTIFICATE-----')) {
    throw new UserError(`mqtt.ca_file: ${mqtt.ca_file} holds no certificate in PEM form`);
  }
  if (ca !== undefined && protocol !== 'mqtts:' && protocol !== 'wss:') {
    throw new UserError(
      `mqtt.ca_file is set, but ${protocol}// has no TLS: use mqtts:// or wss://`,
    );
  }
  const endpoint = {
    url: `${protocol}//${host}${protocol.startsWith('ws') ? pathname : ''}`,
    username: mqtt.username ?? unescaped(username),
    password: mqtt.password ?? filed?.replace(/[\r\n]+$/, '') ?? unescaped(password),
    ca,
  };
  if (endpoint.password !== undefined && endpoint.username === undefined) {
    throw new UserError('the MQTT broker has a password but no user: set mqtt.username');
  }
  return endpoint;
}

function unescaped(part: string): string | undefined {
  try {
    return decodeURIComponent(part) || undefined;
  } catch {
    // A bare % that the user did not escape.
    return part;
  }
}

async function readSetting(key: string, path: string | undefined): Promise<string | undefined> {
  if (!path) return undefined;
  try {
    const bytes = await readFile(path);
    // Windows tools save UTF-16, or UTF-8 with a byte-order mark, which the decoder drops.
    return new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes);
  } catch (error) {
    throw new UserError(`mqtt.${key} cannot be read: ${messageOf(error)}`);
  }
}
