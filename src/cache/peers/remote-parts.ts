import type { Signal } from '../../base/async/cancellation.ts';
import { within } from '../../base/async/deadline.ts';
import type { Body } from '../../base/bytes/body.ts';
import type { Group, Member } from '../../group/index.ts';
import { type Contact, contactOf, type PeerReply, type Peers } from '../../peer/index.ts';
import { rankWinners } from '../../placement/index.ts';
import {
  type Access,
  fromSent,
  type Head,
  observed,
  overBytes,
  overStream,
  type Part,
  partDigest,
  type Store,
  toSent,
} from '../../store/index.ts';
import { hasDigest, verified } from '../digest.ts';
import {
  PEEK_WIDTH,
  PEER_STREAMS,
  QUESTION_DEADLINE_MS,
  TRICKLE_BYTES,
  TRICKLE_MS,
} from '../limits.ts';
import { type Answer, DECLINED, type PartRequest } from '../part-request.ts';
import { HasBatcher } from './has-batcher.ts';
import { type FetchWindow, RangedPeerReader } from './ranged-reader.ts';
import {
  DROP,
  FEED,
  PEEK,
  type PeekPurpose,
  REQUEST,
  type Reply,
  type SentPart,
  type TransferMode,
  WINDOW,
} from './wire.ts';

export interface RemoteAnswer {
  answer: Answer | { kind: 'follow'; reader: Contact };
  note: unknown;
}

type NamedContact = Contact & { name?: string };
type PeekArgs = { id: string; start: number; mode?: TransferMode };

const NOT_THERE: RemoteAnswer = { answer: DECLINED, note: undefined };

/** The asking side of the cache's calls between agents. */
export class RemoteParts {
  private readonly hasBatcher: HasBatcher;
  private readonly rangedReader: RangedPeerReader;
  private streams = 0;

  /** `patienceMs` lets a peer hear from a slow origin. A silent peer fails much sooner. */
  constructor(
    private readonly peers: Peers,
    private readonly group: Pick<Group, 'view'>,
    private readonly store: Store,
    private readonly patienceMs: number,
  ) {
    this.hasBatcher = new HasBatcher(peers);
    this.rangedReader = new RangedPeerReader(store.disk.buffers);
  }

  get self(): Contact {
    return contactOf(this.group.view().self);
  }

  /** Another agent, and one worth asking. */
  isAskable(peer: Contact): boolean {
    return peer.id !== this.group.view().self.id && this.peers.health.isSound(peer);
  }

  /** A range or a HEAD may want little of the part, which windows fetch exactly. */
  modeFor({ request, segment, start }: PartRequest): TransferMode {
    const isPartial = request.firstByte !== undefined && (!segment || start > 0);
    return isPartial || this.streams >= PEER_STREAMS ? 'windows' : 'stream';
  }

  request(peer: Contact, wanted: PartRequest, mode: TransferMode): Promise<RemoteAnswer> {
    const { id, segment, start, configured, isVariant } = wanted;
    const { url, headers, firstByte, policy, signal } = wanted.request;
    const seen = segment ? segment.head.seen : this.store.purges.mark;
    const args = {
      id,
      request: { url, headers, firstByte, policy },
      segment: segment && {
        index: segment.index,
        head: toSent(segment.head, this.store.clock.now()),
      },
      start,
      configured,
      isVariant,
      lastResort: wanted.admission === 'last-resort',
      lacks: !this.store.mayHave(id),
      manner: mode,
    };
    return this.peers.call(peer, REQUEST, args, this.patienceMs, signal).then((reply) => {
      const { answer } = reply.value;
      // A released agent marks no head, but what it fetched for this very request is no older than it.
      if (answer.kind === 'part' && answer.outcome.tier === 'origin') answer.head.seen ??= seen;
      return this.receive(peer, id, mode, reply);
    });
  }

  /** Never rejects: a peer that fails is a peer that does not have the part. */
  async peek(
    peer: Contact,
    purpose: PeekPurpose,
    { id, start, mode = 'stream' }: PeekArgs,
    signal?: Signal,
  ): Promise<RemoteAnswer> {
    const isBrief = purpose === 'follow' || purpose === 'describe';
    const deadlineMs = isBrief ? QUESTION_DEADLINE_MS : this.patienceMs;
    const args = { id, start, manner: mode, purpose };
    try {
      return this.receive(
        peer,
        id,
        mode,
        await this.peers.call(peer, PEEK, args, deadlineMs, signal),
      );
    } catch {
      return NOT_THERE;
    }
  }

  async describe(peer: Contact, id: string): Promise<Head | undefined> {
    const { answer } = await this.peek(peer, 'describe', { id, start: 0 });
    return answer.kind === 'varies' ? answer.head : undefined;
  }

  /** A whole part, to keep. */
  async copy(peer: Contact, id: string, signal: Signal): Promise<Part | undefined> {
    const { answer } = await this.peek(peer, 'copy', { id, start: 0 }, signal);
    if (answer.kind !== 'part') return undefined;
    const { part } = answer;
    if (this.memberWith(peer.id) || part.outcome.tier !== 'group') return part;
    return { ...part, outcome: { ...part.outcome, tier: 'community' } };
  }

  /** An entry that some member keeps for a pin, of another generation than this head's. */
  async pinnedPredecessor(id: string, { generation }: Head): Promise<Part | undefined> {
    const { members, self } = this.group.view();
    const asked = members.filter((member) => member.id === self.id || this.isAskable(member));
    const replies = await Promise.all(
      asked.map((member) => this.peek(member, 'pinned', { id, start: 0 })),
    );
    const parts = replies.flatMap(({ answer }) => (answer.kind === 'part' ? [answer.part] : []));
    const older = parts.find(({ head }) => head.generation !== generation);
    for (const part of parts) if (part !== older) part.close();
    return older;
  }

  /**
   * The first of the nearest members to say that it has the part. `except` is spared the question
   * only if another is asked, which leaves time to hear that it has given up.
   */
  holderInGroup(id: string, except?: string): Promise<Contact | undefined> {
    const { members } = this.group.view();
    const nearest =
      members.length > PEEK_WIDTH ? rankWinners(id, members).slice(0, PEEK_WIDTH) : members;
    const askable = nearest.filter((peer) => this.isAskable(peer));
    const asked = askable.length > 1 ? askable.filter((peer) => peer.id !== except) : askable;
    return this.hasBatcher.firstHolder(asked, id);
  }

  /** A segment from the origin's response that another agent holds open, if it still can be had. */
  async feed(
    feeder: Contact,
    generation: string,
    index: number,
    signal?: Signal,
  ): Promise<Body | undefined> {
    const known = this.memberWith(feeder.id) ?? feeder;
    if (!this.isAskable(known)) return undefined;
    const reply = this.peers.call(known, FEED, { generation, index }, this.patienceMs, signal);
    return (await reply.catch(() => undefined))?.body;
  }

  /** Best effort: a member that misses it keeps its copy until that goes stale. */
  async dropInGroup(ids: string[], unless?: string): Promise<void> {
    const members = this.group.view().members.filter((member) => this.isAskable(member));
    await Promise.allSettled(
      members.map((member) => this.peers.call(member, DROP, { ids, unless }, QUESTION_DEADLINE_MS)),
    );
  }

  private memberWith(id: string): Member | undefined {
    return this.group.view().members.find((member) => member.id === id);
  }

  /** The peer may not have heard of a purge yet, or its reply may be older than one. */
  private receive(
    peer: NamedContact,
    id: string,
    mode: TransferMode,
    { value: { answer, note }, body, bytes, release }: PeerReply<Reply>,
  ): RemoteAnswer {
    const isOutlawed = 'head' in answer && this.store.purges.outlaws(answer.head);
    if (answer.kind !== 'part' || isOutlawed) body?.close();
    if (isOutlawed) return NOT_THERE;
    if (!('head' in answer)) return { answer, note };
    const head = fromSent(answer.head, this.store.clock.now());
    if (answer.kind === 'varies') return { answer: { kind: 'varies', head }, note };
    const { segment, length, live, ownHeaders, outcome } = answer;
    const tier = outcome.tier === 'ram' || outcome.tier === 'disk' ? 'group' : outcome.tier;
    const access = this.accessTo(peer, id, answer, { body, bytes }, mode);
    const part: Part = {
      head,
      segment,
      length,
      live,
      ownHeaders,
      joinedFetch: answer.awaited,
      uncacheable: answer.passing,
      outcome: { ...outcome, tier, holder: outcome.holder ?? peer.name },
      from: peer,
      bytes: access.bytes,
      release: access.bytes && release,
      read: access.read,
      close: access.close,
    };
    return { answer: { kind: 'part', part }, note };
  }

  private accessTo(
    peer: NamedContact,
    id: string,
    sent: SentPart,
    { body, bytes }: Omit<PeerReply, 'value'>,
    mode: TransferMode,
  ): Access & Pick<Part, 'bytes'> {
    const digest = partDigest(sent);
    const isWhole = bytes && sent.start === 0 && bytes.length === sent.length;
    // Whatever is amiss shows when the bytes are read as a stream.
    if (isWhole && (!digest || hasDigest(bytes, digest))) return overBytes(bytes);
    return body ? this.streamed(peer, sent, body, mode) : this.windowed(peer, id, sent);
  }

  private streamed(peer: NamedContact, sent: SentPart, body: Body, mode: TransferMode): Access {
    const digest = sent.start === 0 ? partDigest(sent) : undefined;
    const paced = sent.live ? body : refusingTrickle(body);
    // The sender checked these bytes before it passed their end on, so a mismatch is its fault.
    const blame = (): void => this.peers.health.noteBadBytes(peer);
    const checked = digest ? verified(paced, digest, sent.head, blame) : paced;
    if (mode === 'pass-on') return overStream(checked, sent.start);
    this.streams++;
    const released = (): void => void this.streams--;
    return overStream(
      observed(checked, () => undefined, released),
      sent.start,
    );
  }

  private windowed(peer: Contact, id: string, { head, length, live = false }: SentPart): Access {
    if (length === undefined) throw new Error('a part came without its body');
    const fetch: FetchWindow = async (start, end) => {
      const args = { id, generation: head.generation, start, end };
      const { body } = await this.peers.call(peer, WINDOW, args, this.patienceMs);
      if (!body) throw new Error('the peer no longer has the part');
      return live ? body : refusingTrickle(body);
    };
    return {
      read: (start, end = length) =>
        this.rangedReader.read(fetch, start, Math.min(end, length), live),
      close: () => undefined,
    };
  }
}

/** Counts only time spent waiting, so that a slow client is not held against the peer. */
function refusingTrickle(body: Body): Body {
  let waitedMs = 0;
  let received = 0;
  return {
    async read() {
      const began = performance.now();
      const next = await within(TRICKLE_MS, Promise.all([body.read()]));
      if (!next || waitedMs > TRICKLE_MS) throw new Error('the peer is too slow');
      const [chunk] = next;
      waitedMs += performance.now() - began;
      received += chunk?.length ?? 0;
      if (received >= TRICKLE_BYTES) waitedMs = received = 0;
      return chunk;
    },
    close: () => body.close(),
  };
}
