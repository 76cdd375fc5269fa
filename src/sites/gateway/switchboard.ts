import * as v from 'valibot';
import { HttpError } from '../../base/errors.ts';
import type { PeerReply, Peers } from '../../peer/index.ts';
import { MEMBER_DEADLINE_MS } from '../limits.ts';
import { Refusal } from '../link/wire.ts';
import type { Asking, Topic } from '../types.ts';
import { type Carrier, checked } from './carrier.ts';
import type { Roster } from './roster.ts';

const FORWARD = {
  name: 'sites.forward',
  args: v.object({
    link: v.string(),
    topic: v.string(),
    args: v.optional(v.unknown()),
    deadlineMs: v.number(),
  }),
  value: v.unknown(),
};

/** Peer calls keep an HttpError's status, and so can tell a refusal from a broken link. */
const REFUSED = 403;

/** Lets any member ask a friend, through whichever agent carries the link. */
export class Switchboard {
  constructor(
    private readonly peers: Peers,
    private readonly roster: Roster,
    carrier: Carrier,
  ) {
    peers.handle(FORWARD, ({ link, topic, args, deadlineMs }, _member, { signal }) => {
      const carried = carrier.links().find((each) => each.link.id === link);
      if (!carried) throw new Error('the link is down');
      return carried.ask(topic, args, { deadlineMs, signal }).catch((error: unknown) => {
        throw error instanceof Refusal ? new HttpError(REFUSED, error.message) : error;
      });
    });
  }

  async ask<Args, Value>(
    link: string,
    topic: Topic<Args, Value>,
    args: Args,
    { deadlineMs, signal }: Asking,
  ): Promise<PeerReply<Value>> {
    const report = this.roster.reportOn(link);
    if (!report?.isUp) throw new Error(report?.problem ?? 'the link is down');
    const call = { link, topic: topic.name, args, deadlineMs };
    const reply = await this.peers
      .call(report.agent, FORWARD, call, deadlineMs + MEMBER_DEADLINE_MS, signal)
      .catch((error: unknown) => {
        const isRefusal = error instanceof HttpError && error.status === REFUSED;
        throw isRefusal ? new Refusal(error.message) : error;
      });
    return checked(topic, reply);
  }
}
