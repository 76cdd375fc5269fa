import type { InferOutput } from 'valibot';
import { bodyOf } from '../../base/bytes/body.ts';
import { mix32 } from '../../base/random.ts';
import {
  type Contact,
  contactOf,
  type PeerMethod,
  type PeerReply,
  type Peers,
} from '../../peer/index.ts';
import {
  GROUP_CHILD_DIGEST_BYTES,
  GROUP_LOCATE_DEADLINE_MS,
  GROUP_PARENT_DIGEST_BYTES,
  GROUP_WHEEL_GROUPS,
} from '../limits.ts';
import { nearestFirst } from '../membership.ts';
import { asSeenFromHere } from '../protocol/addresses.ts';
import { fingerprintOf } from '../protocol/fingerprint.ts';
import type { Position } from '../protocol/group-protocol.ts';
import type { ListedAgent } from '../protocol/messages.ts';
import type { Neighbours } from '../types.ts';
import { partKeyOf } from './bloom.ts';
import { DIGEST, DIGESTS, HAS, HOLDERS, LOCATE } from './methods.ts';
import type { BloomFilter, OwnFilter, Stock } from './own-digest.ts';
import { firstAnswer, ringsOf } from './rings.ts';
import { FilterShelf } from './shelf.ts';

const RING_MS = 4;
/** A call outlives the wheel's deadline, so that a slow handshake is not wasted. */
const CALL_DEADLINE_MS = 5000;
/** Each step down gives up sooner than the one waiting for it. */
const PARENT_DEADLINE_MS = 0.9 * GROUP_LOCATE_DEADLINE_MS;
const GROUP_DEADLINE_MS = 0.8 * GROUP_LOCATE_DEADLINE_MS;
/** RTDc's two ring neighbours. */
const NEARBY_GROUPS = 2;
/** A child's digests come at about 100 bytes a second from each nearby group. */
const childRestMs = (bytes: number): number => 30_000 + 10 * bytes;

export interface WheelOptions {
  id: string;
  peers: Peers;
  holdings: Stock;
  own: OwnFilter;
  position(): Position;
  stockOf(id: string): number | undefined;
  now(): number;
}

/** MASH's expanding wheel: a child asks its parent, which asks other parents, which ask theirs. */
export class Wheel implements Neighbours {
  private readonly members: FilterShelf;
  private readonly groups: FilterShelf;
  private known: Position | undefined;
  private children: ListedAgent[] = [];
  private others: ListedAgent[] = [];
  private nearby: { parent: ListedAgent; salt: number }[] = [];
  private ownSalt = 0;

  constructor(private readonly options: WheelOptions) {
    const { peers, holdings, stockOf, now } = options;
    const maxBytes = (): number =>
      this.known?.role === 'parent' ? GROUP_PARENT_DIGEST_BYTES : GROUP_CHILD_DIGEST_BYTES;
    this.members = new FilterShelf({ peers, stockOf, now, maxBytes, of: 'members' });
    this.groups = new FilterShelf({ peers, stockOf, now, maxBytes, of: 'groups' });
    peers.handle(HAS, ({ partId }) => ({ value: holdings.has(partId) }));
    peers.handle(HOLDERS, async ({ partId }) => ({ value: await this.holdersInGroup(partId) }));
    peers.handle(LOCATE, async ({ partId }) => ({ value: await this.turn(partId) }));
    peers.handle(DIGESTS, () => this.listDigests());
    peers.handle(DIGEST, ({ id, have }) => this.sendDigest(id, have));
  }

  locate(partId: string): Promise<Contact[]> {
    const { role, members, parentId } = this.follow();
    const parent = members.find(({ id }) => id === parentId);
    if (this.others.length === 0) return Promise.resolve([]);
    if (role !== 'child' || !parent || !this.isResponsive(parent)) return this.turn(partId);
    const viaParent = (): Promise<Contact[]> =>
      this.askForHolders(parent, LOCATE, partId).catch(() => this.turn(partId));
    return firstAnswer([[parent]], viaParent, { ringMs: 0, deadlineMs: GROUP_LOCATE_DEADLINE_MS });
  }

  /**
   * Of two groups that both hold a part, only one is told so, chosen by a hash. Otherwise each
   * could drop its copy on the strength of the other's.
   */
  mayHold(partId: string): boolean {
    const { role } = this.follow();
    if (this.nearby.length === 0) return false;
    const key = partKeyOf(partId);
    return this.nearby.some(({ parent, salt }) => {
      void this.groups.renew(parent, role === 'parent' ? undefined : childRestMs);
      if (!this.groups.lists(parent.id, key)) return false;
      const isTheirsToKeep = mix32(key[0] ^ salt) > mix32(key[0] ^ this.ownSalt);
      return isTheirsToKeep || !this.options.holdings.has(partId);
    });
  }

  private follow(): Position {
    const position = this.options.position();
    if (position === this.known) return position;
    this.known = position;
    const isParent = position.role === 'parent';
    this.children = position.members.filter(({ id }) => isParent && id !== this.options.id);
    this.others = nearestFirst(position.otherParents).slice(0, GROUP_WHEEL_GROUPS);
    const nearest = this.others.slice(0, NEARBY_GROUPS);
    this.nearby = nearest.map((parent) => ({ parent, salt: fingerprintOf([parent.id]) }));
    if (position.parentId) this.ownSalt = fingerprintOf([position.parentId]);
    this.members.keepOnly(this.children);
    this.groups.keepOnly(isParent ? this.others : nearest);
    return position;
  }

  private turn(partId: string): Promise<Contact[]> {
    const isParent = this.follow().role === 'parent';
    const key = partKeyOf(partId);
    const hopeful = this.others.filter(
      (parent) => this.isResponsive(parent) && !(isParent && this.groups.rulesOut(parent, key)),
    );
    const ask = (parent: ListedAgent): Promise<Contact[]> =>
      this.askForHolders(parent, HOLDERS, partId);
    return firstAnswer(ringsOf(hopeful), ask, { ringMs: RING_MS, deadlineMs: PARENT_DEADLINE_MS });
  }

  private async holdersInGroup(partId: string): Promise<Contact[]> {
    const { id, holdings, peers } = this.options;
    if (holdings.has(partId)) return [{ id, host: '', port: peers.port }];
    this.follow();
    const key = partKeyOf(partId);
    const hopeful = this.children.filter(
      (child) => this.isResponsive(child) && !this.members.rulesOut(child, key),
    );
    const ask = async (child: ListedAgent): Promise<Contact[]> =>
      (await this.ask(child, HAS, partId)) ? [contactOf(child)] : [];
    return firstAnswer(ringsOf(hopeful), ask, { ringMs: 0, deadlineMs: GROUP_DEADLINE_MS });
  }

  private async askForHolders(
    parent: Contact,
    method: typeof HOLDERS,
    partId: string,
  ): Promise<Contact[]> {
    const holders = await this.ask(parent, method, partId);
    return holders
      .filter(({ id }) => id !== this.options.id)
      .map((holder) => ({ ...holder, host: asSeenFromHere(holder.host, parent.host) }));
  }

  private async ask<Value>(
    peer: Contact,
    method: PeerMethod<{ partId: string }, Value>,
    partId: string,
  ): Promise<Value> {
    const { peers } = this.options;
    const reply = peers.call(contactOf(peer), method, { partId }, CALL_DEADLINE_MS);
    return (await peers.health.awaitAnswer(peer.id, reply)).value;
  }

  private isResponsive(peer: Contact): boolean {
    return this.options.peers.health.isPrompt(peer, GROUP_DEADLINE_MS);
  }

  private async listDigests(): Promise<PeerReply<InferOutput<typeof DIGESTS.value>>> {
    const { id: ownId, own, now } = this.options;
    this.follow();
    const { children } = this;
    const renewals = children.map((child) => this.members.renew(child));
    const [ownDigest] = await Promise.all([own.get(), ...renewals]);
    const all: [string, BloomFilter | undefined][] = [[ownId, ownDigest]];
    for (const { id } of children) all.push([id, this.members.digestOf(id)]);
    const members = all.flatMap(([id, digest]) => {
      if (!digest) return [];
      return { id, stock: digest.stock, ageMs: now() - digest.asOf, bytes: digest.filter.length };
    });
    return { value: { isComplete: members.length === all.length, members } };
  }

  private async sendDigest(
    id: string,
    have: number | undefined,
  ): Promise<PeerReply<{ stock: number; ageMs: number }>> {
    const { id: ownId, own, now } = this.options;
    const digest = id === ownId ? await own.get() : this.members.digestOf(id);
    // A member that has just left is no fault of this agent: the reply only lacks its filter.
    if (!digest) return { value: { stock: 0, ageMs: 0 } };
    const value = { stock: digest.stock, ageMs: now() - digest.asOf };
    return have === digest.stock ? { value } : { value, body: bodyOf(digest.filter) };
  }
}
