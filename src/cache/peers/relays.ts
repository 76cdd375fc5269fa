import { within } from '../../base/async/deadline.ts';
import type { Part, Spool, Store } from '../../store/index.ts';
import type { RelayMemory } from '../fill/relay-memory.ts';
import { Transfer } from '../fill/transfer.ts';
import { RELAY_HOLD_MS, RELAY_LINGER_MS, RELAY_WAIT_MS } from '../limits.ts';
import type { Answer } from '../part-request.ts';

interface Lingering {
  transfer: Transfer;
  letGo(): void;
}

/**
 * Segments on their way from a peer to this agent's clients. They pass through memory, which gives
 * read-ahead, one transfer for many clients, and something to pass on to the next reader.
 */
export class PeerRelays {
  private readonly arriving = new Map<string, Promise<Transfer | undefined>>();
  /** Arrived, and kept a moment for a peer that is just behind, unless the memory is needed. */
  private readonly lingering = new Map<string, Lingering>();

  constructor(
    private readonly memory: RelayMemory,
    private readonly store: Store,
  ) {}

  has(id: string): boolean {
    return this.arriving.has(id);
  }

  /** For this agent's own client. Undefined unless the segment is on its way. */
  async join(id: string): Promise<Part | undefined> {
    return this.store.admit((await this.arriving.get(id))?.open());
  }

  async passOn(id: string): Promise<Part | undefined> {
    const transfer = this.lingering.get(id)?.transfer ?? (await this.arriving.get(id));
    return this.store.admit(transfer?.open(true));
  }

  /** `find` is told whether there is room, without which this agent cannot pass the segment on. */
  async relay(
    id: string,
    length: number,
    isReadAhead: boolean,
    find: (hasRoom: boolean) => Promise<Answer>,
  ): Promise<Answer> {
    if (this.arriving.has(id)) return find(false);
    const transfer = Promise.withResolvers<Transfer | undefined>();
    this.arriving.set(id, transfer.promise);
    let spool: Spool | undefined;
    let started: Transfer | undefined;
    try {
      spool = this.makeRoom(length) ?? (isReadAhead ? await this.waitForRoom(length) : undefined);
      if (!spool) transfer.resolve(undefined);
      const answer = await find(spool !== undefined);
      if (!spool || answer.kind !== 'part' || !answer.part.from) return answer;
      started = new Transfer(answer.part, spool, () => undefined);
      return { kind: 'part', part: started.open() as Part };
    } finally {
      transfer.resolve(started);
      if (started) void this.lingerAfter(id, started);
      else this.arriving.delete(id);
      if (!started) spool?.release();
    }
  }

  private makeRoom(length: number): Spool | undefined {
    for (const { letGo } of this.lingering.values()) {
      if (this.memory.hasRoom(length)) break;
      letGo();
    }
    return this.memory.spool(length);
  }

  /** The reader behind is about to finish with an earlier segment, and read-ahead can wait. */
  private async waitForRoom(length: number): Promise<Spool | undefined> {
    await within(RELAY_WAIT_MS, this.memory.nextRelease());
    return this.makeRoom(length);
  }

  private async lingerAfter(id: string, transfer: Transfer): Promise<void> {
    await transfer.done;
    this.arriving.delete(id);
    this.lingering.get(id)?.letGo();
    const hold = transfer.open();
    const letGo = (): void => {
      clearTimeout(timer);
      this.lingering.delete(id);
      hold?.close();
    };
    const timer = setTimeout(letGo, RELAY_LINGER_MS).unref();
    this.lingering.set(id, { transfer, letGo });
    setTimeout(() => transfer.evict(), RELAY_HOLD_MS).unref();
  }
}
