import * as v from 'valibot';
import { messageOf } from '../../../base/errors.ts';
import type { Friends } from '../../types.ts';
import { CALL_DEADLINE_MS, REDIAL_PAUSE_MS, VIEW_FRIENDS } from '../limits.ts';
import { recentTable } from '../tally.ts';
import type { Reply, SiteId } from '../types.ts';

/** The overlay checks both the messages and the replies itself. */
export const OVERLAY = { name: 'overlay', args: v.unknown(), value: v.unknown() };
export const NOT_THE_GATEWAY = 'this agent is not the gateway';

/** Reaches the right agent of a friend that has several. */
export class Lanes {
  private readonly gateways = recentTable<SiteId, { lane?: string }>(2 * VIEW_FRIENDS);
  private readonly dialledAt = recentTable<SiteId, number>(2 * VIEW_FRIENDS);

  constructor(private readonly friends: Friends) {}

  async send(friend: SiteId, message: unknown, deputy?: string): Promise<Reply> {
    const lane = deputy ?? this.gateways.get(friend)?.lane;
    try {
      return await this.friends.ask(friend, OVERLAY, message, {
        deadlineMs: CALL_DEADLINE_MS,
        lane,
      });
    } catch (error) {
      // Where several agents listen, the one that was dialled may not be the gateway.
      if (!deputy && messageOf(error).includes(NOT_THE_GATEWAY)) {
        const lanes = this.friends.list().find(({ id }) => id === friend)?.lanes ?? [];
        const refused = Math.max(0, lanes.indexOf(lane ?? ''));
        this.gateways.set(friend, { lane: lanes[(refused + 1) % lanes.length] });
        this.dialOthers(friend);
      }
      throw error;
    }
  }

  dialOthers(friend: SiteId): void {
    if (performance.now() - (this.dialledAt.get(friend) ?? -Infinity) < REDIAL_PAUSE_MS) return;
    this.dialledAt.set(friend, performance.now());
    this.friends.dialOthers(friend);
  }
}
