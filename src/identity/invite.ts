import { isIPv4 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { UserError } from '../base/errors.ts';
import type { Config } from '../config/index.ts';
import { formatKey } from './key-text.ts';
import type { KeyMaterial } from './keys.ts';

const CONTAINER_LINKS = /^(docker|br-|virbr|veth[0-9a-f]{7}|cni|flannel|lxcbr|podman)/;

const USUAL_PEER_PORT = 3143;

/** This machine's addresses as others could use them: IPv4 if it has any. */
export function outwardAddresses(): string[] {
  const outward = Object.entries(networkInterfaces())
    .filter(([device]) => !CONTAINER_LINKS.test(device))
    .flatMap(([, addresses = []]) => addresses)
    .filter(({ internal, scopeid }) => !internal && !scopeid)
    .map(({ address }) => address);
  const ipv4 = outward.filter((address) => isIPv4(address));
  return ipv4.length > 0 ? ipv4 : outward;
}

/** Where a machine that multicast does not reach can find this one. */
export function seedsOf(config: Config): string[] {
  const hosts = config.interface.length > 0 ? config.interface : outwardAddresses();
  const port = config.peer.port || USUAL_PEER_PORT;
  if (port === USUAL_PEER_PORT) return hosts;
  return hosts.map((host) => `${isIPv4(host) ? host : `[${host}]`}:${port}`);
}

export function makeInvite(key: KeyMaterial, seeds: string[], asAdmin: boolean): string {
  if (asAdmin && !key.adminSeed) {
    throw new UserError(
      'this machine does not have the admin key; run "mashcache invite --admin" on one that does, such as the first',
    );
  }
  return formatKey({ ...key, adminSeed: asAdmin ? key.adminSeed : undefined, seeds });
}
