import { andThen, type Soon } from '../base/async/soon.ts';
import { collect } from '../base/bytes/body.ts';
import { HttpError } from '../base/errors.ts';
import type { Context } from '../context.ts';
import type { Group, Member } from '../group/index.ts';
import type { Contact } from '../peer/index.ts';
import { rankWinners } from '../placement/index.ts';
import { asJoined, overBytes, type Part, RAM_ITEM_MAX_BYTES, type Store } from '../store/index.ts';
import type { Fills } from './fill/fills.ts';
import { secondLookAt, verdictOn } from './judge.ts';
import {
  type Answer,
  DECLINED,
  type PartRequest,
  type Start,
  segmentLength,
} from './part-request.ts';
import type { PeerRelays } from './peers/relays.ts';
import type { RemoteAnswer, RemoteParts } from './peers/remote-parts.ts';
import type { TransferMode } from './peers/wire.ts';
import { withSpareCopy } from './spare-copy.ts';
import type { Usage } from './usage.ts';
import { isMadeHere, type Winner } from './winner.ts';

interface ReadParts {
  store: Store;
  fills: Fills;
  relays: PeerRelays;
  remote: RemoteParts;
  winner: Winner;
  usage: Usage;
  group: Pick<Group, 'view'>;
}

/** The path of a request, for one part. */
export class ReadPath {
  constructor(
    private readonly context: Context,
    private readonly parts: ReadParts,
  ) {}

  /** RAM, own disk, a transfer under way, then the winners, who try other groups and the origin. */
  find(wanted: PartRequest): Soon<Answer> {
    return andThen(this.parts.store.whenCaughtUp(), () => {
      if (isMadeHere(wanted) || wanted.admission === 'pin') return this.serveHere(wanted);
      const near = andThen(this.fromOwnStore(wanted), (own) => own ?? this.fromTransfer(wanted));
      return andThen(near, (found) => found ?? this.fromGroupWithCopy(wanted));
    });
  }

  private fromOwnStore(wanted: PartRequest): Soon<Answer | undefined> {
    const { store, usage } = this.parts;
    return andThen(store.open(wanted.id), (held) => {
      const answer = held && this.ifFresh(wanted, held);
      if (answer) usage.countHit(wanted.id, (held.length ?? 0) - wanted.start);
      return answer;
    });
  }

  private fromTransfer(wanted: PartRequest): Soon<Answer | undefined> {
    const { fills, relays } = this.parts;
    const isUnderWay = fills.get(wanted.id) !== undefined || relays.has(wanted.id);
    return isUnderWay && !wanted.attempts.hasFailed ? this.joinTransfer(wanted) : undefined;
  }

  private async joinTransfer(wanted: PartRequest): Promise<Answer | undefined> {
    const { fills, relays } = this.parts;
    const answer = fills.get(wanted.id) ? await this.serveHere(wanted) : DECLINED;
    if (answer.kind !== 'declined') return answer;
    const part = relays.has(wanted.id) && (await relays.join(wanted.id));
    return part ? { kind: 'part', part: asJoined(part) } : undefined;
  }

  private fromGroupWithCopy(wanted: PartRequest): Promise<Answer> {
    const coming = this.fromGroup(wanted);
    if (!wanted.request.policy.spareCopy) return coming;
    return coming.then((answer) => withSpareCopy(this.parts, wanted, answer));
  }

  /** A whole large segment passes through memory, from where the next reader can take it. */
  private fromGroup(wanted: PartRequest): Promise<Answer> {
    const { id, start, reading, attempts } = wanted;
    const mode = this.parts.remote.modeFor(wanted);
    const length = segmentLength(wanted) ?? 0;
    const isWholeAndLarge = length > RAM_ITEM_MAX_BYTES && mode === 'stream' && start === 0;
    if (!isWholeAndLarge || reading === 'slow' || attempts.hasFailed) {
      return this.fromWinners(wanted, mode);
    }
    return this.parts.relays.relay(id, length, reading === 'ahead', (hasRoom) =>
      this.fromWinners(wanted, hasRoom ? 'pass-on' : mode),
    );
  }

  private async fromWinners(wanted: PartRequest, mode: TransferMode): Promise<Answer> {
    const { group, remote, usage } = this.parts;
    const { members, self } = group.view();
    const ranked = rankWinners(wanted.id, members);
    const isOpen = (peer: Contact): boolean =>
      !wanted.attempts.avoided.includes(peer.id) && remote.isAskable(peer);
    for (const holder of usage.replication.copiesToTry(wanted.id, ranked)) {
      const copy = isOpen(holder) ? await this.fromReplica(holder, wanted, mode) : undefined;
      if (copy) return copy;
    }
    const winners = (): Member[] =>
      ranked
        .filter((member) => member.id === self.id || (member.diskBytes > 0 && isOpen(member)))
        .slice(0, this.context.config.cache.winners);
    for (const winner of winners()) {
      const answer = await this.fromWinner(winner, wanted, mode);
      if (answer.kind !== 'declined') return answer;
    }
    // Everyone's last resort is the same agent, so a crowd still costs one fetch.
    const lastResort: PartRequest = { ...wanted, admission: 'last-resort' };
    const relayed = await this.fromWinner(winners()[0] ?? self, lastResort, mode);
    return relayed.kind === 'declined' ? this.serveHere(lastResort) : relayed;
  }

  private async fromReplica(
    holder: Contact,
    wanted: PartRequest,
    mode: TransferMode,
  ): Promise<Answer | undefined> {
    const { id, start, request } = wanted;
    const reply = await this.parts.remote.peek(holder, 'read', { id, start, mode }, request.signal);
    const answer = await Promise.try(() => this.settle(holder, wanted, reply)).catch(
      () => undefined,
    );
    return answer?.kind === 'part' ? this.ifFresh(wanted, answer.part) : undefined;
  }

  private async fromWinner(
    winner: Contact,
    wanted: PartRequest,
    mode: TransferMode,
  ): Promise<Answer> {
    if (winner.id === this.context.identity.id) return this.serveHere(wanted);
    let start: Start | undefined;
    try {
      const reply = await this.parts.remote.request(winner, wanted, mode);
      const settling = this.settle(winner, wanted, reply);
      const answer = settling instanceof Promise ? await settling : settling;
      if (answer?.kind !== 'part')
        return answer ?? (await this.fromWinner(winner, wanted, 'stream'));
      start = secondLookAt(wanted, answer.part);
      if (!start) return answer;
      answer.part.close();
    } catch (error) {
      wanted.request.signal?.throwIfAborted();
      if (!(error instanceof HttpError)) {
        this.context.log.debug(`${winner.host} failed a request: ${String(error)}`);
        wanted.attempts.avoided.push(winner.id);
        return DECLINED;
      }
      // The winner's rules or uplink may be what failed. A second wait for a slow origin is too dear.
      if (error.status === 504) throw error;
    }
    return this.serveHere({ ...wanted, admission: 'last-resort' }, start);
  }

  /** Undefined if the reader that this agent was told to follow had nothing to pass on. */
  private settle(
    peer: Contact,
    wanted: PartRequest,
    { answer, note }: RemoteAnswer,
  ): Soon<Answer | undefined> {
    const isFound = answer.kind === 'part' || answer.kind === 'follow';
    this.parts.usage.replication.heard(wanted.id, peer, isFound, note);
    if (answer.kind === 'part') return this.intoRam(wanted, answer.part);
    return answer.kind === 'follow' ? this.follow(answer.reader, wanted) : answer;
  }

  private async follow(
    reader: Contact,
    { id, start, request }: PartRequest,
  ): Promise<Answer | undefined> {
    const { remote } = this.parts;
    if (!remote.isAskable(reader)) return undefined;
    const { answer } = await remote.peek(reader, 'follow', { id, start }, request.signal);
    return answer.kind === 'part' ? { kind: 'part', part: asJoined(answer.part) } : undefined;
  }

  /** A small part is read whole, and kept in RAM for the next client. */
  private intoRam({ id, start }: PartRequest, part: Part): Soon<Answer> {
    const { length = Infinity } = part;
    if (part.live || length > RAM_ITEM_MAX_BYTES || Math.min(start, length) > 0)
      return { kind: 'part', part };
    return andThen(part.bytes ?? collect(part.read(0), length), (bytes): Answer => {
      if (bytes.length !== length) throw new Error('the part is shorter than announced');
      this.parts.store.offer(id, part, bytes);
      return { kind: 'part', part: part.bytes ? part : { ...part, ...overBytes(bytes) } };
    });
  }

  private serveHere(wanted: PartRequest, start?: Start): Soon<Answer> {
    const { winner, usage } = this.parts;
    return andThen(winner.serve(wanted, start), (answer) => {
      if (answer.kind === 'part' && !answer.part.uncacheable && !wanted.isPrivate)
        usage.replication.served(wanted.id, (answer.part.length ?? 0) - wanted.start);
      return answer;
    });
  }

  private ifFresh(wanted: PartRequest, part: Part): Answer | undefined {
    const isFresh = verdictOn(wanted, part, this.parts.store.clock.now()) === 'fresh';
    if (!isFresh) part.close();
    return isFresh ? { kind: 'part', part } : undefined;
  }
}
