import type { Contact, Peers } from '../../peer/index.ts';
import { HAS_DEADLINE_MS } from '../limits.ts';
import { HAS } from './wire.ts';

interface Question {
  id: string;
  answer(holder: Contact | undefined): void;
}

/**
 * Asks peers whether they hold parts. Each peer has one call open, and the questions that come up
 * meanwhile share the next: a burst of misses would otherwise open a link for each.
 */
export class HasBatcher {
  /** No longer than the table of fills. */
  private readonly waiting = new Map<string, Question[]>();

  constructor(private readonly peers: Peers) {}

  /** The first to say that it holds the part. One that fails, or is late, does not. */
  firstHolder(asked: readonly Contact[], id: string): Promise<Contact | undefined> {
    return new Promise((resolve) => {
      let unanswered = asked.length;
      if (unanswered === 0) resolve(undefined);
      const answer = (holder: Contact | undefined): void => {
        if (--unanswered === 0 || holder) resolve(holder);
      };
      for (const peer of asked) {
        const queue = this.waiting.get(peer.id);
        if (queue) queue.push({ id, answer });
        else void this.askUntilDone(peer, [{ id, answer }]);
      }
    });
  }

  private async askUntilDone(peer: Contact, queue: Question[]): Promise<void> {
    this.waiting.set(peer.id, queue);
    while (queue.length > 0) {
      const batch = queue.splice(0);
      const ids = batch.map(({ id }) => id);
      const reply = await this.peers.call(peer, HAS, { ids }, HAS_DEADLINE_MS).catch(() => {
        batch.push(...queue.splice(0));
      });
      for (const [index, { answer }] of batch.entries())
        answer(reply?.value[index] ? peer : undefined);
    }
    this.waiting.delete(peer.id);
  }
}
