// The answering side of the cache's calls between agents.

import { LRUCache } from 'lru-cache';
import type { Body } from '../base/body.ts';
import type { Contact, PeerReply } from '../peer/index.ts';
import { fromSent, observed, type Part, RAM_ITEM_MAX_BYTES, toSent } from '../store/index.ts';
import type { Answer } from './ask.ts';
import type { Borrowings } from './borrowings.ts';
import type { Connected } from './core.ts';
import { BORROW_LINGER_MS, LINE_READERS, LINES_MAX } from './limits.ts';
import { arbitrateClaims } from './search.ts';
import { serveAsWinner } from './winner.ts';
import { DROP, FEED, HAS, type Manner, PEEK, REQUEST, type Reply, WINDOW } from './wire.ts';

interface Reading {
  id: string;
  start: number;
  reader: Contact;
  /** Whether it is demand, as opposed to a copy being made. */
  isLoad: boolean;
  manner: Manner;
}

const DECLINED: Answer = { kind: 'declined' };

export class PeerService {
  /** Segments just sent, each with the readers that pass it on, in order. */
  private readonly lines = new LRUCache<string, Contact[]>({
    max: LINES_MAX,
    ttl: BORROW_LINGER_MS,
  });

  constructor(
    private readonly core: Connected,
    private readonly borrowings: Borrowings,
    private readonly isSharing: () => boolean,
  ) {}

  listen(): void {
    const { core } = this;
    const { peers, tiers, fills } = core;
    arbitrateClaims(core);

    peers.handle(REQUEST, async ({ segment, manner, ...ask }, reader) => {
      const reading = { id: ask.id, start: ask.start, reader, isLoad: true, manner };
      if (!this.isSharing()) return this.reply(reading, DECLINED);
      await tiers.whenOffering();
      const wanted = segment && { ...segment, head: fromSent(segment.head, core.clock.now()) };
      const answer = await serveAsWinner(core, { ...ask, segment: wanted, private: false });
      return this.reply(reading, answer);
    });

    peers.handle(PEEK, async ({ id, start, purpose, manner }, reader) => {
      const reading = { id, start, reader, isLoad: purpose === 'read', manner };
      if (reading.isLoad && core.replication?.overflows(id)) {
        return this.reply(reading, DECLINED);
      }
      const part = purpose === 'follow' ? await this.borrowings.passOn(id) : await this.peek(id);
      const isOffered = this.isSharing() && !part?.head.private;
      if (part && isOffered && purpose !== 'describe') {
        return this.reply(reading, { kind: 'part', part });
      }
      part?.close();
      return this.reply(
        reading,
        part && isOffered ? { kind: 'varies', head: part.head } : DECLINED,
      );
    });

    peers.handle(WINDOW, async ({ id, generation, start, end }) => {
      const part = await this.peek(id);
      if (part?.head.generation === generation && !part.head.private) {
        return { value: null, body: this.metered(part.read(start, end)) };
      }
      part?.close();
      return { value: null };
    });

    peers.handle(HAS, async ({ ids }) => {
      await tiers.whenOffering();
      return { value: await Promise.all(ids.map((id) => this.offers(id))) };
    });

    peers.handle(FEED, ({ generation, index }) => ({
      value: null,
      body: core.downloads.take(generation, index),
    }));

    peers.handle(DROP, async ({ ids, unless }) => {
      for (const id of ids) {
        if (unless === undefined) fills.drop(id);
        else await this.dropUnless(id, unless);
      }
      return { value: null };
    });
  }

  private async offers(id: string): Promise<boolean> {
    const { tiers, fills } = this.core;
    if (!this.isSharing()) return false;
    if ((fills.table.get(id)?.stage ?? 'searching') !== 'searching') return true;
    return tiers.mayHave(id) && (tiers.ram.has(id) || tiers.store.has(id));
  }

  private async dropUnless(id: string, generation: string): Promise<void> {
    const held = await this.core.tiers.open(id);
    held?.close();
    if (held && held.head.generation !== generation) this.core.tiers.drop(id);
  }

  private async peek(id: string): Promise<Part | undefined> {
    const { tiers, fills } = this.core;
    await tiers.whenOffering();
    const held = tiers.mayHave(id) ? await tiers.open(id) : undefined;
    return held ?? (await fills.table.get(id)?.peek()) ?? tiers.open(id);
  }

  private reply(reading: Reading, answer: Answer): PeerReply<Reply> {
    const { core } = this;
    const { id, reader } = reading;
    const note = core.replication?.noteFor(id, reader);
    if (answer.kind === 'varies') {
      const head = toSent(answer.head, core.clock.now());
      return { value: { answer: { kind: 'varies', head }, note } };
    }
    if (answer.kind !== 'part') return { value: { answer, note } };
    const ahead = reading.manner === 'pass-on' ? this.lineUp(id, reader) : undefined;
    if (ahead) {
      answer.part.close();
      return { value: { answer: { kind: 'follow', reader: ahead }, note } };
    }
    return this.send(reading, answer.part, note);
  }

  /**
   * Readers in step would all draw on this one link; in a line, each link carries one copy. Returns
   * the reader to follow. One that asks twice is lasting demand, for replication to see and meet.
   */
  private lineUp(id: string, reader: Contact): Contact | undefined {
    const line = this.lines.get(id) ?? [];
    const startsAnew = line.length >= LINE_READERS || line.some((one) => one.id === reader.id);
    this.lines.set(id, startsAnew ? [reader] : [...line, reader]);
    return startsAnew ? undefined : line.at(-1);
  }

  private send(reading: Reading, part: Part, note: unknown): PeerReply<Reply> {
    const { traffic, replication, clock } = this.core;
    const { id, reader, manner } = reading;
    const { segment, outcome, length, live, awaited, passing, ownHeaders } = part;
    const start = passing ? 0 : Math.min(reading.start, length ?? 0);
    const head = toSent(part.head, clock.now());
    const sent = { head, segment, outcome, length, start, live, awaited, passing, ownHeaders };
    traffic.peerRequests++;
    if (reading.isLoad && !passing) replication?.served(id, (length ?? 0) - start, reader);
    const value: Reply = { answer: { kind: 'part', ...sent }, note };
    const isKept = !passing && outcome.stored !== false;
    if (manner === 'windows' && isKept && (length ?? 0) > RAM_ITEM_MAX_BYTES) {
      part.close();
      return { value };
    }
    return { value, body: this.metered(part.read(start)) };
  }

  private metered(body: Body): Body {
    const count = (bytes: number): void => {
      this.core.traffic.peerBytes += bytes;
    };
    return observed(body, count);
  }
}
