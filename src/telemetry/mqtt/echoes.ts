import { MQTT_ECHO_MS } from '../limits.ts';

/**
 * Finds out whether a broker passes on our messages, by reading them back. An access list drops a
 * message of MQTT 3.1.1 without a word, and even acknowledges it.
 */
export class Echoes {
  /** Topics whose messages did not come back. */
  readonly lost = new Set<string>();
  private readonly awaited = new Map<string, NodeJS.Timeout>();

  constructor(
    private readonly topics: readonly string[],
    private readonly onChange: () => void,
  ) {}

  sent(topic: string): void {
    if (!this.topics.includes(topic) || this.awaited.has(topic) || this.lost.has(topic)) return;
    const giveUp = (): void => {
      this.awaited.delete(topic);
      this.lost.add(topic);
      this.onChange();
    };
    this.awaited.set(topic, setTimeout(giveUp, MQTT_ECHO_MS));
  }

  heard(topic: string): void {
    clearTimeout(this.awaited.get(topic));
    this.awaited.delete(topic);
    if (!this.lost.has(topic)) return;
    // The broker's rules have changed, so every topic gets another chance.
    this.lost.clear();
    this.onChange();
  }

  stop(): void {
    for (const timer of this.awaited.values()) clearTimeout(timer);
  }
}
