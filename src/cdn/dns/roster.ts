import * as v from 'valibot';
import { within } from '../../base/async/deadline.ts';
import type { Group, Member } from '../../group/index.ts';
import type { Peers } from '../../peer/index.ts';
import { ROSTER_DEADLINE_MS, ROSTER_EVERY_MS, ROSTER_HOLDS_MS, ROSTER_WAIT_MS } from '../limits.ts';
import { type Offer, offerSchema } from './offer.ts';

/** Released members, and those with no `cdn` key, refuse it. */
const OFFER = { name: 'cdn.offer', args: v.object({}), value: offerSchema };

type Entry = Offer & { name: string };

/**
 * What the group's members offer just now. They are asked only while someone wants to know, and a
 * dead one is missed here seconds before its group gives it up.
 */
export class Roster {
  private readonly heard = new Map<string, { offer: Offer; atMs: number }>();
  private askedAtMs = Number.NEGATIVE_INFINITY;
  private round: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly group: Pick<Group, 'view'>,
    private readonly peers: Peers,
    private readonly ownOffer: () => Offer,
  ) {
    peers.handle(OFFER, () => ({ value: ownOffer() }));
  }

  /** This agent's comes first. */
  async current(): Promise<Entry[]> {
    if (performance.now() - this.askedAtMs >= ROSTER_EVERY_MS)
      this.round = within(ROSTER_WAIT_MS, this.askAll());
    await this.round;
    return this.entries();
  }

  /** For a command, which can wait for a slow member. */
  async afresh(): Promise<Entry[]> {
    await this.askAll();
    return this.entries();
  }

  private entries(): Entry[] {
    const { self, members } = this.group.view();
    const others = members.flatMap(({ id, name }) => {
      const word = this.heard.get(id);
      return word && performance.now() - word.atMs < ROSTER_HOLDS_MS ? { ...word.offer, name } : [];
    });
    return [{ ...this.ownOffer(), name: self.name }, ...others];
  }

  private askAll(): Promise<unknown> {
    const { self, members } = this.group.view();
    this.askedAtMs = performance.now();
    for (const id of this.heard.keys())
      if (!members.some((member) => member.id === id)) this.heard.delete(id);
    return Promise.all(members.filter(({ id }) => id !== self.id).map((each) => this.ask(each)));
  }

  private async ask(member: Member): Promise<void> {
    try {
      const { value: offer } = await this.peers.call(member, OFFER, {}, ROSTER_DEADLINE_MS);
      this.heard.set(member.id, { offer, atMs: performance.now() });
    } catch {
      this.heard.delete(member.id);
    }
  }
}
