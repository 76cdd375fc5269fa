import { RECENT_EVENTS } from './limits.ts';

/** Published on the `event` topic, so it names items by id and never by URL. */
export interface AgentEvent {
  type: string;
  reason: string;
  [detail: string]: unknown;
}

export type DatedEvent = AgentEvent & { time: string };

export class Events {
  readonly recent: DatedEvent[] = [];
  private readonly listeners = new Set<(event: DatedEvent) => void>();

  emit(event: AgentEvent): void {
    const dated = { ...event, time: new Date().toISOString() };
    if (this.recent.push(dated) > RECENT_EVENTS) this.recent.shift();
    for (const listener of this.listeners) listener(dated);
  }

  /** Returns the function that unsubscribes. */
  subscribe(listener: (event: DatedEvent) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }
}
