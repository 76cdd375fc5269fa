import type { Body } from '../base/body.ts';
import { within } from '../base/deadline.ts';
import type { Context } from '../context.ts';
import type { Contact, PeerReply, Peers } from '../peer/index.ts';
import {
  type Access,
  fromSent,
  type Meta,
  observed,
  overStream,
  type Part,
  partDigest,
  toSent,
} from '../store/index.ts';
import type { Answer, Ask } from './ask.ts';
import type { AgingClock } from './clock.ts';
import { verified } from './digest.ts';
import {
  PEER_STREAMS,
  PEER_WAIT_ORIGIN_TIMEOUTS,
  QUESTION_DEADLINE_MS,
  TRICKLE_BYTES,
  TRICKLE_MS,
} from './limits.ts';
import { Questions } from './questions.ts';
import type { FetchWindow, Windows } from './windows.ts';
import { DROP, type Manner, PEEK, REQUEST, type Reply, type SentPart, WINDOW } from './wire.ts';

export interface RemoteAnswer {
  answer: Answer | { kind: 'follow'; reader: Contact };
  note: unknown;
}

type NamedContact = Contact & { name?: string };
type PeekArgs = { id: string; start: number; manner?: Manner };

/** The asking side of the cache's calls between agents. */
export class Remote {
  /** Long enough for a peer to hear from a slow origin. A silent peer fails much sooner. */
  readonly patienceMs: number;
  private readonly questions: Questions;
  private streams = 0;

  constructor(
    private readonly context: Context,
    private readonly peers: Peers,
    private readonly clock: AgingClock,
    private readonly windows: Windows,
  ) {
    this.questions = new Questions(peers);
    this.patienceMs = PEER_WAIT_ORIGIN_TIMEOUTS * context.config.origins.timeout;
  }

  /** Another agent, and one worth asking. */
  isAskable(peer: Contact): boolean {
    if (peer.id === this.context.identity.id) return false;
    return this.peers.health.isSound(peer);
  }

  /** A range or a HEAD may want little of the part, which windows fetch exactly. */
  mannerFor({ request, segment, start }: Ask): Manner {
    const isPartial = request.firstByte !== undefined && (!segment || start > 0);
    return isPartial || this.streams >= PEER_STREAMS ? 'windows' : 'stream';
  }

  async request(peer: Contact, ask: Ask, manner: Manner): Promise<RemoteAnswer> {
    const { id, request, start, configured, isVariant, lastResort } = ask;
    const segment = ask.segment && {
      index: ask.segment.index,
      head: toSent(ask.segment.head, this.clock.now()),
    };
    const args = { id, request, segment, start, configured, isVariant, lastResort, manner };
    return this.receive(
      peer,
      id,
      manner,
      await this.peers.call(peer, REQUEST, args, this.patienceMs),
    );
  }

  /** Never rejects: a peer that fails is a peer that does not have the part. */
  async peek(
    peer: Contact,
    purpose: 'copy' | 'read' | 'follow' | 'describe',
    { id, start, manner = 'stream' }: PeekArgs,
  ): Promise<RemoteAnswer> {
    const isBrief = purpose === 'follow' || purpose === 'describe';
    const deadlineMs = isBrief ? QUESTION_DEADLINE_MS : this.patienceMs;
    try {
      const reply = await this.peers.call(peer, PEEK, { id, start, manner, purpose }, deadlineMs);
      return this.receive(peer, id, manner, reply);
    } catch {
      return { answer: { kind: 'declined' }, note: undefined };
    }
  }

  /** A whole part, to keep. */
  async copy(peer: Contact, id: string): Promise<Part | undefined> {
    const { answer } = await this.peek(peer, 'copy', { id, start: 0 });
    return answer.kind === 'part' ? answer.part : undefined;
  }

  /** The first of these peers to say that it has the part. */
  findHolder(candidates: readonly Contact[], id: string): Promise<Contact | undefined> {
    return new Promise((resolve) => {
      const answers = candidates.map(async (peer) => {
        if (await this.questions.holds(peer, id)) resolve(peer);
      });
      void Promise.all(answers).then(() => resolve(undefined));
    });
  }

  /** Best effort: a member that misses it keeps its copy until that goes stale. */
  async drop(members: readonly Contact[], ids: string[], unless?: string): Promise<void> {
    const calls = members
      .filter((member) => this.isAskable(member))
      .map((member) => this.peers.call(member, DROP, { ids, unless }, QUESTION_DEADLINE_MS));
    await Promise.allSettled(calls);
  }

  private receive(
    peer: NamedContact,
    id: string,
    manner: Manner,
    { value: { answer, note }, body }: PeerReply<Reply>,
  ): RemoteAnswer {
    const now = this.clock.now();
    if (answer.kind !== 'part') {
      body?.close();
      if (answer.kind !== 'varies') return { answer, note };
      return { answer: { kind: 'varies', head: fromSent(answer.head, now) }, note };
    }
    const { kind: _kind, start: _start, head, outcome, ...fields } = answer;
    const meta = { head: fromSent(head, now), segment: answer.segment };
    const access = body
      ? this.streamed(peer, answer, meta, body, manner)
      : this.windowed(peer, id, answer);
    const tier = outcome.tier === 'ram' || outcome.tier === 'disk' ? 'group' : outcome.tier;
    const seen = { ...outcome, tier, holder: outcome.holder ?? peer.name };
    const part = { ...fields, ...meta, ...access, outcome: seen, from: peer };
    return { answer: { kind: 'part', part }, note };
  }

  private streamed(
    peer: NamedContact,
    sent: SentPart,
    meta: Meta,
    body: Body,
    manner: Manner,
  ): Access {
    const digest = sent.start === 0 ? partDigest(meta) : undefined;
    const paced = sent.live ? body : refusingTrickle(body);
    // The sender checked these bytes before it passed their end on, so a mismatch is its fault.
    const checked = digest
      ? verified(paced, digest, meta.head, () => this.peers.health.noteBadBytes(peer))
      : paced;
    if (manner === 'pass-on') return overStream(checked, sent.start);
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
      read: (start, end = length) => this.windows.read(fetch, start, Math.min(end, length), live),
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
