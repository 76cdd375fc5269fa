import { LRUCache } from 'lru-cache';
import type { GroupView, Member } from '../../group/index.ts';
import type { Contact, PeerMethod, Peers } from '../../peer/index.ts';
import { rankWinners } from '../../placement/index.ts';
import { HOME_REST_MS, POINTERS } from '../limits.ts';

export interface NeighbourhoodParts {
  peers: Pick<Peers, 'call' | 'handle'>;
  view(): GroupView;
  /** Neither unreachable nor caught sending bad bytes. */
  isSound(peer: Contact): boolean;
  /** Monotonic milliseconds. */
  now(): number;
}

/** The agents around this one: which is the home of what, and which are worth a call. */
export class Neighbourhood {
  readonly peers: NeighbourhoodParts['peers'];
  private readonly restingUntil = new LRUCache<string, number>({ max: 512 });
  private readonly ranks = new LRUCache<string, Member[]>({ max: POINTERS });
  private rankedMembers: readonly Member[] = [];

  constructor(private readonly parts: NeighbourhoodParts) {
    this.peers = parts.peers;
  }

  get self(): Member {
    return this.parts.view().self;
  }

  /** The group's members, as they rank for a partition or a word. */
  ranked(id: string): Member[] {
    const { members } = this.parts.view();
    if (members !== this.rankedMembers) this.ranks.clear();
    this.rankedMembers = members;
    const ranked = this.ranks.get(id) ?? rankWinners(id, members);
    this.ranks.set(id, ranked);
    return ranked;
  }

  homeOf(id: string): Member {
    return this.ranked(id).find((member) => this.isWorthAsking(member)) ?? this.self;
  }

  /** The parent of the group that ranks first for a partition, unless that is this group. */
  parentAbroad(id: string): Member | undefined {
    const { self, parent = self, otherParents } = this.parts.view();
    const parents = [parent, ...otherParents].map((each) => ({ ...each, diskBytes: 1 }));
    const first = rankWinners(id, parents)[0];
    return first?.id === parent.id ? undefined : first;
  }

  isWorthAsking(peer: Contact): boolean {
    if (peer.id === this.self.id) return true;
    return (this.restingUntil.get(peer.id) ?? 0) <= this.parts.now() && this.parts.isSound(peer);
  }

  /** Undefined if the peer fails, which is then left alone for a while. */
  async call<Args, Value>(
    peer: Contact,
    method: PeerMethod<Args, Value>,
    args: Args,
    deadlineMs: number,
  ): Promise<Value | undefined> {
    try {
      return (await this.peers.call(peer, method, args, deadlineMs)).value;
    } catch {
      this.restingUntil.set(peer.id, this.parts.now() + HOME_REST_MS);
      return undefined;
    }
  }
}
