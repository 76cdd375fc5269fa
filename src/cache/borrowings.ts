import type { Answer } from './ask.ts';
import type { Part } from './part.ts';
import type { RelayMemory } from './spool.ts';
import { Transfer } from './transfer.ts';

/**
 * Segments on their way from a peer to this agent's clients. They pass through memory, which gives
 * read-ahead, one transfer for many clients, and something to pass on to the next reader.
 */
export class Borrowings {
  private readonly table = new Map<string, Promise<Transfer | undefined>>();

  constructor(private readonly memory: RelayMemory) {}

  /** Undefined unless the segment is on its way. */
  async follow(id: string, isForPeer = false): Promise<Part | undefined> {
    return (await this.table.get(id))?.open(isForPeer);
  }

  has(id: string): boolean {
    return this.table.has(id);
  }

  /** `find` is told whether there is room, without which this agent cannot pass the segment on. */
  async borrow(
    id: string,
    length: number,
    find: (hasRoom: boolean) => Promise<Answer>,
  ): Promise<Answer> {
    const spool = this.table.has(id) ? undefined : this.memory.spool(length);
    if (!spool) return find(false);
    const answer = find(true);
    const transfer = answer.then(
      (found) =>
        found.kind === 'part' && found.part.from && !found.part.bytes
          ? new Transfer(found.part, spool, () => undefined)
          : undefined,
      () => undefined,
    );
    this.table.set(id, transfer);
    const started = await transfer;
    if (!started) spool.release();
    void Promise.resolve(started?.done).then(() => this.table.delete(id));
    const part = started?.open();
    return part ? { kind: 'part', part } : answer;
  }
}
