import { collect } from '../base/body.ts';
import { HttpError } from '../base/errors.ts';
import type { Member } from '../group/index.ts';
import type { Contact } from '../peer/index.ts';
import { rankWinners } from '../placement/index.ts';
import { asJoined, overBytes, type Part, partLength, RAM_ITEM_MAX_BYTES } from '../store/index.ts';
import type { Answer, Ask } from './ask.ts';
import type { Borrowings } from './borrowings.ts';
import type { Connected } from './core.ts';
import type { RemoteAnswer } from './remote.ts';
import { serveAsWinner, verdictOn } from './winner.ts';
import type { Manner } from './wire.ts';

/** Agents that have failed this response, and are not to be asked again for it. */
export type Avoided = Set<string>;

const DECLINED: Answer = { kind: 'declined' };

/** The path of a request, for one part. */
export class Path {
  constructor(
    private readonly core: Connected,
    private readonly borrowings: Borrowings,
  ) {}

  /** RAM, own disk, a transfer under way, then the winners, who try other groups and the origin. */
  async find(ask: Ask, avoided: Avoided): Promise<Answer> {
    await this.core.tiers.whenOffering();
    if (ask.private || ask.pinned) return this.serveHere(ask);
    const own = (await this.fromOwnTiers(ask)) ?? (await this.fromTransfer(ask, avoided));
    if (own) return own;
    const manner = this.core.remote.mannerFor(ask);
    const length = ask.segment && partLength({ ...ask.segment, segment: ask.segment.index });
    const isWholeAndLarge =
      (length ?? 0) > RAM_ITEM_MAX_BYTES && manner === 'stream' && ask.start === 0;
    if (!isWholeAndLarge || ask.isSlow || avoided.size > 0) {
      return this.fromGroup(ask, avoided, manner);
    }
    return this.borrowings.borrow(ask.id, length ?? 0, ask.isReadAhead === true, (hasRoom) =>
      this.fromGroup(ask, avoided, hasRoom ? 'pass-on' : manner),
    );
  }

  private async fromOwnTiers(ask: Ask): Promise<Answer | undefined> {
    const { tiers } = this.core;
    const held = tiers.mayHave(ask.id) ? await tiers.open(ask.id) : undefined;
    if (!held) return undefined;
    if (verdictOn(this.core, ask, held) === 'fresh') {
      countHit(this.core, ask.id, (held.length ?? 0) - ask.start);
      return { kind: 'part', part: held };
    }
    held.close();
    return undefined;
  }

  private async fromTransfer(ask: Ask, avoided: Avoided): Promise<Answer | undefined> {
    if (avoided.size > 0) return undefined;
    if (this.core.fills.table.has(ask.id)) {
      const answer = await this.serveHere(ask);
      if (answer.kind !== 'declined') return answer;
    }
    const part = this.borrowings.has(ask.id) && (await this.borrowings.join(ask.id));
    return part ? { kind: 'part', part: asJoined(part) } : undefined;
  }

  private async fromGroup(ask: Ask, avoided: Avoided, manner: Manner): Promise<Answer> {
    const { group, remote, replication, context } = this.core;
    const { members, self } = group.view();
    const ranked = rankWinners(ask.id, members);
    const isOpen = (peer: Contact): boolean => !avoided.has(peer.id) && remote.isAskable(peer);

    for (const holder of replication?.copiesToTry(ask.id, ranked) ?? []) {
      const copy = isOpen(holder) ? await this.fromCopy(holder, ask, manner) : undefined;
      if (copy) return copy;
    }
    const winners = (): Member[] =>
      ranked
        .filter((member) => member.id === self.id || (member.diskBytes > 0 && isOpen(member)))
        .slice(0, context.config.cache.winners);
    for (const winner of winners()) {
      const answer = await this.fromWinner(winner, ask, avoided, manner);
      if (answer.kind !== 'declined') return answer;
    }
    // Everyone's last resort is the same agent, so a crowd still costs one fetch.
    const lastResort = { ...ask, lastResort: true };
    const relayed = await this.fromWinner(winners()[0] ?? self, lastResort, avoided, manner);
    return relayed.kind === 'declined' ? this.serveHere(lastResort) : relayed;
  }

  private async fromCopy(holder: Contact, ask: Ask, manner: Manner): Promise<Answer | undefined> {
    const { id, start } = ask;
    const reply = await this.core.remote.peek(holder, 'read', { id, start, manner });
    const answer = await this.settle(holder, ask, reply).catch(() => undefined);
    if (answer?.kind !== 'part') return undefined;
    if (verdictOn(this.core, ask, answer.part) === 'fresh') return answer;
    answer.part.close();
    return undefined;
  }

  private async fromWinner(
    winner: Contact,
    ask: Ask,
    avoided: Avoided,
    manner: Manner,
  ): Promise<Answer> {
    const { remote, context } = this.core;
    if (winner.id === context.identity.id) return this.serveHere(ask);
    try {
      const answer = await this.settle(winner, ask, await remote.request(winner, ask, manner));
      return answer ?? (await this.fromWinner(winner, ask, avoided, 'stream'));
    } catch (error) {
      if (!(error instanceof HttpError)) {
        context.log.debug(`${winner.host} failed a request: ${String(error)}`);
        avoided.add(winner.id);
        return DECLINED;
      }
      // The winner's rules or uplink may be what failed. A second wait for a slow origin is too dear.
      if (error.status === 504) throw error;
      return this.serveHere({ ...ask, lastResort: true });
    }
  }

  /** Undefined if the reader that this agent was told to follow had nothing to pass on. */
  private async settle(
    peer: Contact,
    ask: Ask,
    { answer, note }: RemoteAnswer,
  ): Promise<Answer | undefined> {
    const { remote, replication } = this.core;
    const { id, start } = ask;
    replication?.heard(id, peer, answer.kind === 'part' || answer.kind === 'follow', note);
    if (answer.kind === 'part')
      return { kind: 'part', part: await this.intoRam(id, answer.part, ask) };
    if (answer.kind !== 'follow') return answer;
    if (!remote.isAskable(answer.reader)) return undefined;
    const passed = (await remote.peek(answer.reader, 'follow', { id, start })).answer;
    return passed.kind === 'part' ? { kind: 'part', part: asJoined(passed.part) } : undefined;
  }

  /** A small part is read whole, and kept in RAM for the next client. */
  private async intoRam(id: string, part: Part, ask: Ask): Promise<Part> {
    const { length = Infinity } = part;
    if (part.live || length > RAM_ITEM_MAX_BYTES || Math.min(ask.start, length) > 0) return part;
    const bytes = await collect(part.read(0), length);
    if (bytes.length !== length) throw new Error('the part is shorter than announced');
    this.core.tiers.remember(id, part, bytes);
    return { ...part, ...overBytes(bytes) };
  }

  private async serveHere(ask: Ask): Promise<Answer> {
    const answer = await serveAsWinner(this.core, ask);
    if (answer.kind === 'part' && !answer.part.passing && !ask.private) {
      this.core.replication?.served(ask.id, (answer.part.length ?? 0) - ask.start);
    }
    return answer;
  }
}

/** A hit on a borrowed copy or a replica is load, but no reason for this disk to want the part. */
export function countHit(core: Connected, id: string, bytes: number): void {
  const { store } = core.tiers;
  if (store.inventory.has(id) && !core.replicas.has(id)) store.count(id);
  core.replication?.served(id, bytes);
}
