import { createHash, timingSafeEqual } from 'node:crypto';
import type { CommunityKeys } from '../../identity/index.ts';
import { communityRoot, DEVICES_LEVEL } from '../mqtt/topics.ts';

export const BROKER_USERS = ['agent', 'monitor', 'device'] as const;
export type BrokerUser = (typeof BROKER_USERS)[number];

/** The same on every agent of a community, so a login outlives the broker's moves. */
export function loginOf(
  keys: CommunityKeys,
  username: BrokerUser,
): { username: string; password: string } {
  return { username, password: keys.derive(`broker ${username}`).toString('hex', 0, 16) };
}

export function isSameSecret(given: string | Buffer, expected: string): boolean {
  const digest = (secret: string | Buffer): Buffer => createHash('sha256').update(secret).digest();
  return timingSafeEqual(digest(given), digest(expected));
}

/** What each user of the embedded broker may do. */
export class BrokerAccess {
  private readonly root: string;
  private readonly devices: string;

  constructor(
    private readonly keys: CommunityKeys,
    private readonly discoveryPrefix: string,
  ) {
    this.root = `${communityRoot(keys.community)}/`;
    this.devices = `${this.root}${DEVICES_LEVEL}/`;
  }

  identify(username: string | undefined, password: Buffer | undefined): BrokerUser | undefined {
    const user = BROKER_USERS.find((name) => name === username);
    if (!user || !password) return undefined;
    return isSameSecret(password, loginOf(this.keys, user).password) ? user : undefined;
  }

  mayPublish(user: BrokerUser, topic: string): boolean {
    if (user === 'device') return topic.startsWith(this.devices);
    // Home Assistant logs in as a monitor, and has to announce itself.
    if (user === 'monitor') return topic === `${this.discoveryPrefix}/status`;
    // Members may each have their own discovery prefix.
    return topic.startsWith(this.root) || /^[^$].*\/device\/[^/]+\/config$/.test(topic);
  }

  maySubscribe(user: BrokerUser, filter: string): boolean {
    return user === 'device' ? filter.startsWith(this.devices) : !filter.startsWith('$');
  }

  /** What microcontrollers ask for names what they fetch, which monitors are not to learn. */
  mayReceive(user: BrokerUser, topic: string): boolean {
    return user !== 'monitor' || !topic.startsWith(this.devices);
  }
}
