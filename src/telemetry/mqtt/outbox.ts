import { MQTT_QUEUED_EVENTS } from '../limits.ts';

/** Messages that wait, in order, until the broker has acknowledged them. */
export class Outbox {
  dropped = 0;
  private readonly queue: { payload: string }[] = [];
  private sending = false;

  constructor(private readonly deliver: (payload: string) => Promise<void>) {}

  get length(): number {
    return this.queue.length;
  }

  add(payload: string): void {
    if (this.queue.push({ payload }) > MQTT_QUEUED_EVENTS) {
      this.queue.shift();
      this.dropped++;
    }
    void this.flush();
  }

  async flush(): Promise<void> {
    if (this.sending) return;
    this.sending = true;
    try {
      for (let next = this.queue[0]; next; next = this.queue[0]) {
        await this.deliver(next.payload);
        if (this.queue[0] === next) this.queue.shift();
      }
    } catch {
      // The rest waits for the next connection.
    } finally {
      this.sending = false;
    }
  }
}
