import { LRUCache } from 'lru-cache';
import type { Signal } from '../../base/async/cancellation.ts';
import type { Group, Member } from '../../group/index.ts';
import { type Contact, contactOf, type Peers } from '../../peer/index.ts';
import { rankWinners } from '../../placement/index.ts';
import { CLAIMS_MAX } from '../limits.ts';
import { CLAIM } from './wire.ts';

/** One arbiter for each part orders the claims, so that a crowd over all groups fetches once. */
export class Claims {
  private arbitrated: LRUCache<string, Contact> | undefined;

  constructor(
    private readonly peers: Peers,
    private readonly group: Pick<Group, 'view'>,
    private readonly patienceMs: number,
  ) {
    peers.handle(CLAIM, ({ id, claimant, despite }, caller) => ({
      value: this.arbitrate(id, caller.id === group.view().self.id ? claimant : caller, despite),
    }));
  }

  /**
   * The agent that is fetching the part already, or null if the fetch is now this agent's. A busy
   * arbiter is waited for, since going on without it costs a second fetch; a silent one is not.
   */
  async claim(id: string, despite: string | undefined, signal: Signal): Promise<Contact | null> {
    const { self, parent, members, otherParents } = this.group.view();
    // Weights are left out, as they reach other groups late.
    const parents = parent && otherParents.length > 0 && [parent, ...otherParents];
    const candidates = parents ? parents.map((one): Member => ({ ...one, diskBytes: 1 })) : members;
    const arbiter = rankWinners(id, candidates).find(
      (one) => one.id === self.id || this.peers.health.isSound(one),
    );
    if (!arbiter) return null;
    if (arbiter.id === self.id) return this.arbitrate(id, contactOf(self), despite);
    const args = { id, claimant: contactOf(self), despite };
    const reply = await this.peers
      .call(arbiter, CLAIM, args, this.patienceMs, signal)
      .catch(() => undefined);
    // The arbiter may know itself by an address that means nothing here.
    return reply?.value?.id === arbiter.id ? arbiter : (reply?.value ?? null);
  }

  private arbitrate(id: string, claimant: Contact, despite: string | undefined): Contact | null {
    this.arbitrated ??= new LRUCache({ max: CLAIMS_MAX });
    const earlier = this.arbitrated.get(id);
    if (earlier && earlier.id !== claimant.id && earlier.id !== despite) return earlier;
    this.arbitrated.set(id, claimant);
    return null;
  }
}
