import { LRUCache } from 'lru-cache';
import { allOf, andThen, type Soon } from '../../base/async/soon.ts';
import type { Body } from '../../base/bytes/body.ts';
import type { Contact, IncomingCall, PeerReply, Peers } from '../../peer/index.ts';
import {
  fromSent,
  observed,
  type Part,
  RAM_ITEM_MAX_BYTES,
  type Store,
  toSent,
} from '../../store/index.ts';
import { Attempts } from '../attempts.ts';
import type { Downloads } from '../fill/downloads.ts';
import type { Fills } from '../fill/fills.ts';
import { RELAY_CHAIN_READERS, RELAY_CHAINS_MAX, RELAY_LINGER_MS } from '../limits.ts';
import { type Answer, DECLINED, type PartRequest } from '../part-request.ts';
import type { Traffic } from '../traffic.ts';
import type { Usage } from '../usage.ts';
import type { Winner } from '../winner.ts';
import type { PeerRelays } from './relays.ts';
import {
  DROP,
  FEED,
  HAS,
  PEEK,
  type PeekPurpose,
  REQUEST,
  type Reply,
  type SentPart,
  type SentRequest,
  type TransferMode,
  WINDOW,
} from './wire.ts';

interface Reading {
  id: string;
  start: number;
  reader: Contact;
  /** Whether it is demand, as opposed to a copy being made. */
  isLoad: boolean;
  mode: TransferMode;
}

interface ServiceParts {
  store: Store;
  fills: Fills;
  downloads: Downloads;
  relays: PeerRelays;
  winner: Winner;
  usage: Usage;
  traffic: Traffic;
  isSharing(): boolean;
}

/** The answering side of the cache's calls between agents. */
export class PeerService {
  /** Segments just sent, each with the readers that pass it on, in order. */
  private readonly relayChains = new LRUCache<string, Contact[]>({
    max: RELAY_CHAINS_MAX,
    ttl: RELAY_LINGER_MS,
  });

  constructor(private readonly parts: ServiceParts) {}

  listen(peers: Peers): void {
    const { store, fills, downloads, winner, usage, isSharing } = this.parts;
    peers.handle(REQUEST, (asked, reader, call) => {
      const { id, start, manner } = asked;
      const reading = { id, start, reader, isLoad: true, mode: manner };
      if (!isSharing()) return this.reply(reading, DECLINED);
      const answer = andThen(store.whenCaughtUp(), () =>
        winner.serve(this.wantedBy(asked, reader, call)),
      );
      return andThen(answer, (found) => this.reply(reading, found));
    });
    peers.handle(PEEK, async ({ id, start, purpose, manner }, reader, call) => {
      const reading = { id, start, reader, isLoad: purpose === 'read', mode: manner };
      const isRefused = !isSharing() || (reading.isLoad && usage.replication.overflows(id));
      const part = isRefused ? undefined : await this.peek(id, purpose, call);
      if (part && purpose !== 'describe') return this.reply(reading, { kind: 'part', part });
      part?.close();
      return this.reply(reading, part ? { kind: 'varies', head: part.head } : DECLINED);
    });
    peers.handle(WINDOW, async ({ id, generation, start, end }, _reader, call) => {
      const part = await this.peek(id, 'read', call);
      if (part?.head.generation === generation) {
        return { value: null, body: this.metered(part.read(start, end)) };
      }
      part?.close();
      return { value: null };
    });
    peers.handle(HAS, ({ ids }) => {
      const answers = andThen(store.whenCaughtUp(), () => allOf(ids.map((id) => this.offers(id))));
      return andThen(answers, (value) => ({ value }));
    });
    peers.handle(FEED, ({ generation, index }) => ({
      value: null,
      body: downloads.take(generation, index),
    }));
    peers.handle(DROP, async ({ ids, unless }) => {
      for (const id of ids) {
        if (unless === undefined) fills.drop(id);
        else await this.dropUnless(id, unless);
      }
      return { value: null };
    });
  }

  private wantedBy(asked: SentRequest, reader: Contact, { signal }: IncomingCall): PartRequest {
    const { id, segment, start, configured, isVariant, lastResort } = asked;
    const { url, headers, firstByte, policy } = asked.request;
    const { clock } = this.parts.store;
    return {
      id,
      request: { url, headers, firstByte, signal, policy },
      segment: segment && { index: segment.index, head: fromSent(segment.head, clock.now()) },
      start,
      configured,
      isPrivate: false,
      isVariant,
      admission: lastResort ? 'last-resort' : 'by-rank',
      lackedBy: asked.lacks ? reader.id : undefined,
      attempts: new Attempts(),
    };
  }

  private offers(id: string): Soon<boolean> {
    const { store, fills, isSharing } = this.parts;
    if (!isSharing()) return false;
    if ((fills.get(id)?.stage ?? 'searching') !== 'searching') return true;
    return store.mayHave(id) && (store.ram.has(id) || store.disk.has(id));
  }

  private async dropUnless(id: string, generation: string): Promise<void> {
    const held = await this.parts.store.open(id);
    held?.close();
    if (held && held.head.generation !== generation) this.parts.store.drop(id);
  }

  private async peek(
    id: string,
    purpose: PeekPurpose,
    call: IncomingCall,
  ): Promise<Part | undefined> {
    await this.parts.store.whenCaughtUp();
    const part = await this.open(id, purpose, call);
    if (!part?.head.private) return part;
    part.close();
    return undefined;
  }

  private async open(
    id: string,
    purpose: PeekPurpose,
    call: IncomingCall,
  ): Promise<Part | undefined> {
    const { store, fills, relays } = this.parts;
    if (purpose === 'follow') return relays.passOn(id);
    if (purpose === 'pinned') return store.isPinned(id) ? store.fromDisk(id) : undefined;
    // What is flowing in replaces what is held.
    const held = fills.get(id)?.stage === 'flowing' ? undefined : await store.open(id);
    return held ?? (await fills.get(id)?.peek(call.signal)) ?? store.open(id);
  }

  private reply(reading: Reading, answer: Answer): PeerReply<Reply> {
    const { store, usage } = this.parts;
    const { id, reader } = reading;
    const note = usage.replication.noteFor(id, reader);
    if (answer.kind === 'varies') {
      const head = toSent(answer.head, store.clock.now());
      return { value: { answer: { kind: 'varies', head }, note } };
    }
    if (answer.kind !== 'part') return { value: { answer, note } };
    const ahead = reading.mode === 'pass-on' ? this.joinChain(id, reader) : undefined;
    if (!ahead) return this.send(reading, answer.part, note);
    answer.part.close();
    return { value: { answer: { kind: 'follow', reader: ahead }, note } };
  }

  /**
   * Readers in step would all draw on this one link; in a chain, each link carries one copy. Returns
   * the reader to follow. One that asks twice is lasting demand, for replication to see and meet.
   */
  private joinChain(id: string, reader: Contact): Contact | undefined {
    const chain = this.relayChains.get(id) ?? [];
    const startsAnew =
      chain.length >= RELAY_CHAIN_READERS || chain.some((one) => one.id === reader.id);
    this.relayChains.set(id, startsAnew ? [reader] : [...chain, reader]);
    return startsAnew ? undefined : chain.at(-1);
  }

  private send(reading: Reading, part: Part, note: unknown): PeerReply<Reply> {
    const { traffic, usage, store } = this.parts;
    const {
      segment,
      outcome,
      length,
      live,
      joinedFetch: awaited,
      uncacheable: passing,
      ownHeaders,
    } = part;
    const start = passing ? 0 : Math.min(reading.start, length ?? 0);
    const head = toSent(part.head, store.clock.now());
    const sent: SentPart = {
      kind: 'part',
      head,
      segment,
      outcome,
      length,
      start,
      live,
      awaited,
      passing,
      ownHeaders,
    };
    traffic.peerRequests++;
    if (reading.isLoad && !passing)
      usage.replication.served(reading.id, (length ?? 0) - start, reading.reader);
    const value: Reply = { answer: sent, note };
    const isKept = !passing && outcome.stored !== false;
    if (reading.mode === 'windows' && isKept && (length ?? 0) > RAM_ITEM_MAX_BYTES) {
      part.close();
      return { value };
    }
    if (!part.bytes) return { value, body: this.metered(part.read(start)) };
    traffic.peerBytes += part.bytes.length - start;
    const bytes = start > 0 ? part.bytes.subarray(start) : part.bytes;
    return { value, bytes, release: part.release };
  }

  private metered(body: Body): Body {
    return observed(body, (bytes) => {
      this.parts.traffic.peerBytes += bytes;
    });
  }
}
