import { networkInterfaces } from 'node:os';
import { UserError } from '../base/errors.ts';
import { formatKey } from './key-text.ts';
import type { KeyMaterial } from './keys.ts';

const CONTAINER_LINKS = /^(docker|br-|virbr|veth[0-9a-f]{7}|cni|flannel|lxcbr|podman)/;

/** This machine's addresses, as another machine could use them. */
export function ownAddresses(chosen: readonly string[]): string[] {
  return Object.entries(networkInterfaces()).flatMap(([name, addresses = []]) =>
    addresses
      .filter(({ family }) => family === 'IPv4')
      .filter(({ address, internal }) =>
        chosen.length > 0
          ? chosen.includes(address) || chosen.includes(name)
          : !internal && !CONTAINER_LINKS.test(name),
      )
      .map(({ address }) => address),
  );
}

export function makeInvite(key: KeyMaterial, seeds: string[], asAdmin: boolean): string {
  if (asAdmin && !key.adminSeed) {
    throw new UserError(
      'this machine does not have the admin key; run "mashcache invite --admin" on one that does, such as the first',
    );
  }
  return formatKey({ ...key, adminSeed: asAdmin ? key.adminSeed : undefined, seeds });
}
