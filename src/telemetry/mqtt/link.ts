import { once } from 'node:events';
import type { MqttClient } from 'mqtt';
import { codeOf, messageOf } from '../../base/errors.ts';
import {
  MQTT_BACKLOG_BYTES,
  MQTT_GOODBYE_MS,
  MQTT_RETRY_MAX_MS,
  MQTT_RETRY_MIN_MS,
} from '../limits.ts';
import type { MqttMessageHandler } from '../types.ts';
import { connectOnce } from './connect.ts';
import type { Endpoint } from './endpoint.ts';

export interface LinkOptions {
  clientId: string;
  onMessage: MqttMessageHandler;
  onConnect?: () => void;
  /** Called once for each outage, and again if its cause changes. */
  onFailure?: (cause: string) => void;
}

/** A connection that follows the broker wherever it is pointed, and returns after an outage. */
export class BrokerLink {
  endpoint?: Endpoint;
  error?: string;
  private availabilityTopic?: string;
  private client?: MqttClient;
  private filters = new Set<string>();
  private retry?: NodeJS.Timeout;
  private failures = 0;
  private leaving: Promise<unknown> = Promise.resolve();

  constructor(private readonly options: LinkOptions) {}

  get connected(): boolean {
    return this.client?.connected ?? false;
  }

  /**
   * `availabilityTopic` says `online` while the link is up, and `offline` however it ends, unless
   * it is `cededTopic`, which another agent speaks for from now on.
   */
  pointAt(endpoint: Endpoint | undefined, availabilityTopic?: string, cededTopic?: string): void {
    if (endpoint?.url === this.endpoint?.url && availabilityTopic === this.availabilityTopic) {
      return;
    }
    this.leave(this.availabilityTopic !== cededTopic);
    this.endpoint = endpoint;
    this.availabilityTopic = availabilityTopic;
    this.error = undefined;
    this.failures = 0;
    this.connect();
  }

  setFilters(filters: Iterable<string>): void {
    const before = this.filters;
    this.filters = new Set(filters);
    if (!this.connected) return;
    const added = [...this.filters].filter((filter) => !before.has(filter));
    const removed = [...before].filter((filter) => !this.filters.has(filter));
    if (added.length > 0) this.client?.subscribe(added);
    if (removed.length > 0) this.client?.unsubscribe(removed);
  }

  /** False if the broker is away or too slow, in which case nothing is kept. */
  publish(topic: string, payload: Buffer | string, retain = false): boolean {
    const { client } = this;
    if (!client?.connected || client.stream.writableLength > MQTT_BACKLOG_BYTES) return false;
    client.publish(topic, payload, { retain });
    return true;
  }

  /** Resolves once the broker has acknowledged the message, and rejects if the link ends first. */
  async deliver(topic: string, payload: string): Promise<void> {
    if (!this.client?.connected) throw new Error('the broker is away');
    await this.client.publishAsync(topic, payload, { qos: 1 });
  }

  async stop(): Promise<void> {
    this.pointAt(undefined);
    await this.leaving;
  }

  private connect(): void {
    const { endpoint, availabilityTopic: topic, options } = this;
    if (!endpoint) return;
    const will = topic ? { topic, payload: Buffer.from('offline'), retain: true } : undefined;
    const client = connectOnce(endpoint, { clientId: options.clientId, will });
    this.client = client;
    let cause: string | undefined;
    client.on('error', (error) => {
      cause ??= messageOf(error) || codeOf(error);
      client.stream.destroy();
    });
    client.on('message', (name, payload) => options.onMessage(name, payload));
    client.once('connect', () => {
      if (this.client !== client) return;
      this.error = undefined;
      this.failures = 0;
      if (this.filters.size > 0) client.subscribe([...this.filters]);
      if (topic) this.publish(topic, 'online', true);
      options.onConnect?.();
    });
    client.once('close', () => {
      discard(client);
      if (this.client === client) this.retryAfter(cause ?? 'the connection was closed');
    });
  }

  private retryAfter(cause: string): void {
    this.client = undefined;
    if (cause !== this.error) this.options.onFailure?.(cause);
    this.error = cause;
    const waitMs = Math.min(MQTT_RETRY_MAX_MS, MQTT_RETRY_MIN_MS * 2 ** this.failures++);
    this.retry = setTimeout(() => this.connect(), waitMs * (0.5 + Math.random() / 2));
  }

  private leave(sayOffline: boolean): void {
    clearTimeout(this.retry);
    const { client, availabilityTopic } = this;
    if (sayOffline && availabilityTopic) this.publish(availabilityTopic, 'offline', true);
    this.client = undefined;
    if (client) this.leaving = Promise.all([this.leaving, hangUp(client)]);
  }
}

async function hangUp(client: MqttClient): Promise<void> {
  if (client.connected) {
    const signal = AbortSignal.timeout(MQTT_GOODBYE_MS);
    client.end();
    await once(client.stream, 'close', { signal }).catch(() => undefined);
  }
  discard(client);
}

/** Frees the socket and timers, and fails whatever awaits an acknowledgement. */
function discard(client: MqttClient): void {
  for (const messageId of Object.keys(client.outgoing)) {
    client.removeOutgoingMessage(Number(messageId));
  }
  client.end(true);
  client.stream.destroy();
}
