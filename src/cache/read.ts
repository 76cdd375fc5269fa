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
  async find(wanted: PartRequest): Promise<Answer> {
    await this.parts.store.whenCaughtUp();
    if (isMadeHere(wanted) || wanted.admission === 'pin') return this.serveHere(wanted);
    return (
      (await this.fromOwnStore(wanted)) ??
      (await this.fromTransfer(wanted)) ??
      (await (wanted.request.policy.spareCopy
        ? this.copiedFromGroup(wanted)
        : this.fromGroup(wanted)))
    );
  }

  private async fromOwnStore(wanted: PartRequest): Promise<Answer | undefined> {
    const { store, usage } = this.parts;
    const held = store.mayHave(wanted.id) ? await store.open(wanted.id) : undefined;
    const answer = held && this.ifFresh(wanted, held);
    if (answer) usage.countHit(wanted.id, (held.length ?? 0) - wanted.start);
    return answer;
  }

  private async fromTransfer(wanted: PartRequest): Promise<Answer | undefined> {
    const { fills, relays } = this.parts;
    if (wanted.attempts.hasFailed) return undefined;
    const answer = fills.get(wanted.id) ? await this.serveHere(wanted) : DECLINED;
    if (answer.kind !== 'declined') return answer;
    const part = relays.has(wanted.id) && (await relays.join(wanted.id));
    return part ? { kind: 'part', part: asJoined(part) } : undefined;
  }

  private async copiedFromGroup(wanted: PartRequest): Promise<Answer> {
    return withSpareCopy(this.parts, wanted, await this.fromGroup(wanted));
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
      !wanted.attempts.avoided.has(peer.id) && remote.isAskable(peer);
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
    const answer = await this.settle(holder, wanted, reply).catch(() => undefined);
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
      const answer = await this.settle(winner, wanted, reply);
      if (answer?.kind !== 'part')
        return answer ?? (await this.fromWinner(winner, wanted, 'stream'));
      start = secondLookAt(wanted, answer.part);
      if (!start) return answer;
      answer.part.close();
    } catch (error) {
      wanted.request.signal?.throwIfAborted();
      if (!(error instanceof HttpError)) {
        this.context.log.debug(`${winner.host} failed a request: ${String(error)}`);
        wanted.attempts.avoided.add(winner.id);
        return DECLINED;
      }
      // The winner's rules or uplink may be what failed. A second wait for a slow origin is too dear.
      if (error.status === 504) throw error;
    }
    return this.serveHere({ ...wanted, admission: 'last-resort' }, start);
  }

  /** Undefined if the reader that this agent was told to follow had nothing to pass on. */
  private async settle(
    peer: Contact,
    wanted: PartRequest,
    { answer, note }: RemoteAnswer,
  ): Promise<Answer | undefined> {
    const { remote, usage } = this.parts;
    const { id, start, request } = wanted;
    usage.replication.heard(id, peer, answer.kind === 'part' || answer.kind === 'follow', note);
    if (answer.kind === 'part')
      return { kind: 'part', part: await this.intoRam(wanted, answer.part) };
    if (answer.kind !== 'follow') return answer;
    if (!remote.isAskable(answer.reader)) return undefined;
    const passed = (await remote.peek(answer.reader, 'follow', { id, start }, request.signal))
      .answer;
    return passed.kind === 'part' ? { kind: 'part', part: asJoined(passed.part) } : undefined;
  }

  /** A small part is read whole, and kept in RAM for the next client. */
  private async intoRam({ id, start }: PartRequest, part: Part): Promise<Part> {
    const { length = Infinity } = part;
    if (part.live || length > RAM_ITEM_MAX_BYTES || Math.min(start, length) > 0) return part;
    const bytes = part.bytes ?? (await collect(part.read(0), length));
    if (bytes.length !== length) throw new Error('the part is shorter than announced');
    this.parts.store.offer(id, part, bytes);
    return part.bytes ? part : { ...part, ...overBytes(bytes) };
  }

  private async serveHere(wanted: PartRequest, start?: Start): Promise<Answer> {
    const answer = await this.parts.winner.serve(wanted, start);
    if (answer.kind === 'part' && !answer.part.uncacheable && !wanted.isPrivate) {
      this.parts.usage.replication.served(wanted.id, (answer.part.length ?? 0) - wanted.start);
    }
    return answer;
  }

  private ifFresh(wanted: PartRequest, part: Part): Answer | undefined {
    const isFresh = verdictOn(wanted, part, this.parts.store.clock.now()) === 'fresh';
    if (!isFresh) part.close();
    return isFresh ? { kind: 'part', part } : undefined;
  }
}
