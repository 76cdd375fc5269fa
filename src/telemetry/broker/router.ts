import { LRUCache } from 'lru-cache';
import { BROKER_RETAINED_BYTES } from '../limits.ts';
import { hasWildcard, matchesFilter } from '../mqtt/topics.ts';
import type { Message } from './message.ts';
import { REASON } from './reasons.ts';

/** What a retained message costs besides its topic and payload. */
const RETAINED_OVERHEAD_BYTES = 512;

interface Client {
  /** Sends the message on if it has subscribed to it. */
  offer(message: Message, isOwn: boolean): void;
  end(reason: number): void;
}

/** Who is logged in, and what is retained. A message reaches everyone before the next is read. */
export class Router {
  private readonly clients = new Map<string, Client>();
  private readonly retained = new LRUCache<string, Message>({
    maxSize: BROKER_RETAINED_BYTES,
    sizeCalculation: ({ topic, payload }) =>
      topic.length + payload.length + RETAINED_OVERHEAD_BYTES,
  });

  /** Ends the client that had this id, whose will so comes before all that the new one says. */
  join(id: string, client: Client): void {
    this.clients.get(id)?.end(REASON.takenOver);
    this.clients.set(id, client);
  }

  leave(id: string): void {
    this.clients.delete(id);
  }

  publish(message: Message, sender: Client): void {
    if (message.retain) this.retain(message);
    for (const client of this.clients.values()) client.offer(message, client === sender);
  }

  retainedFor(filter: string): Message[] {
    if (hasWildcard(filter)) {
      return [...this.retained.values()].filter(({ topic }) => matchesFilter(filter, topic));
    }
    const message = this.retained.peek(filter);
    return message ? [message] : [];
  }

  /** Only agents retain, and they send no properties. */
  private retain({ topic, payload, qos }: Message): void {
    this.retained.delete(topic);
    if (payload.length === 0) return;
    // A copy, since a slice would keep alive all that was read with it.
    const copy = Buffer.alloc(payload.length, payload);
    this.retained.set(topic, { topic, payload: copy, qos, retain: true });
  }
}
