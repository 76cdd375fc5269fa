import type { Config } from '../../../config/index.ts';
import { inNetwork, isPublic, parseAddress, parseNetwork } from '../../../http/index.ts';
import type { Shortcuts } from '../../types.ts';
import type { Introductions } from '../types.ts';

/**
 * A stranger chooses the address in its invite. It must be public and not of an attached network,
 * unless the admin has named its network.
 */
export function mayDial(
  ip: string,
  named: readonly string[],
  attached: readonly string[],
): boolean {
  const address = parseAddress(ip);
  if (!address) return false;
  const isIn = (networks: readonly string[]): boolean =>
    networks.some((text) => {
      const network = parseNetwork(text);
      return network !== undefined && inNetwork(address, network);
    });
  return isIn(named) || (isPublic(address) && !isIn(attached));
}

export function introductionsOf(
  settings: Config['sites'],
  shortcuts: Shortcuts,
  attached: () => string[],
): Introductions | undefined {
  if (!settings.introductions) return undefined;
  return {
    budget: settings.shortcuts,
    invite: (guest) => shortcuts.invite(guest),
    async accept(invite, inviter) {
      try {
        await shortcuts.accept(inviter, invite, (ip) =>
          mayDial(ip, settings.shortcut_networks, attached()),
        );
        return true;
      } catch {
        return false;
      }
    },
    drop: (site) => shortcuts.drop(site),
  };
}
