import { once } from 'node:events';
import type { MqttClient } from 'mqtt';
import {
  MQTT_BACKLOG_BYTES,
  MQTT_GOODBYE_MS,
  MQTT_REFUSED_RETRY_MAX_MS,
  MQTT_RETRY_MAX_MS,
  MQTT_RETRY_MIN_MS,
  MQTT_STEADY_MS,
} from '../limits.ts';
import type { MqttMessageHandler } from '../types.ts';
import { connectOnce } from './connect.ts';
import { Echoes } from './echoes.ts';
import type { Endpoint } from './endpoint.ts';
import { CLOSED, CUT_OFF, faultOf, type LinkFault } from './faults.ts';

const SUBSCRIPTION_REFUSED = 0x80;

export interface LinkOptions {
  clientId: string;
  onMessage: MqttMessageHandler;
  /** The broker has none of our retained messages: it is new to us, or has been dropping them. */
  onConnect?: () => void;
  /** Called when a fault begins, when its kind or cause changes, and when it ends. */
  onFault?: (fault: LinkFault | undefined) => void;
  /** Our own topics that are read back, to see that the broker passes them on. */
  echoedTopics?: () => string[];
}

/** A connection that follows the broker wherever it is pointed, and returns after an outage. */
export class BrokerLink {
  endpoint?: Endpoint;
  fault?: LinkFault;
  private availabilityTopic?: string;
  private client?: MqttClient;
  private filters = new Set<string>();
  private readonly refusedFilters = new Set<string>();
  private echoes?: Echoes;
  private retry?: NodeJS.Timeout;
  private steadiness?: NodeJS.Timeout;
  private failures = 0;
  /** Connections in a row that ended soon after the login. */
  private briefConnections = 0;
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
    this.fault = undefined;
    this.failures = 0;
    this.briefConnections = 0;
    this.connect();
  }

  setFilters(filters: Iterable<string>): void {
    const before = this.filters;
    this.filters = new Set(filters);
    if (!this.connected) return;
    const added = [...this.filters].filter((filter) => !before.has(filter));
    const removed = [...before].filter((filter) => !this.filters.has(filter));
    this.subscribe(added);
    if (removed.length > 0) this.client?.unsubscribe(removed);
    if (removed.filter((filter) => this.refusedFilters.delete(filter)).length > 0) this.review();
  }

  /** False if the broker is away or too slow, in which case nothing is kept. */
  publish(topic: string, payload: Buffer | string, retain = false): boolean {
    const { client } = this;
    if (!client?.connected || client.stream.writableLength > MQTT_BACKLOG_BYTES) return false;
    client.publish(topic, payload, { retain });
    this.echoes?.sent(topic);
    return true;
  }

  /** Resolves once the broker has acknowledged the message, and rejects if the link ends first. */
  async deliver(topic: string, payload: string): Promise<void> {
    if (!this.client?.connected) throw new Error('the broker is away');
    this.echoes?.sent(topic);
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
    let fault: LinkFault | undefined;
    client.on('error', (error) => {
      fault ??= faultOf(error);
      client.stream.destroy();
    });
    client.on('message', (name, payload, { retain }) => {
      // A retained one may be from before the broker began to drop ours.
      if (!retain && this.client === client) this.echoes?.heard(name);
      options.onMessage(name, payload);
    });
    client.once('connect', () => this.client === client && this.begin());
    client.once('close', () => {
      discard(client);
      if (this.client === client) this.reconnectAfter(fault ?? CLOSED);
    });
  }

  private begin(): void {
    // A login proves nothing about a broker that hangs up on what follows it.
    if (this.fault !== CUT_OFF) this.report(undefined);
    this.briefConnections++;
    this.steadiness = setTimeout(() => {
      this.briefConnections = 0;
      if (this.fault === CUT_OFF) this.report(undefined);
      if (!this.fault) this.failures = 0;
    }, MQTT_STEADY_MS);
    this.subscribe([...this.filters]);
    const echoed = this.options.echoedTopics?.() ?? [];
    this.echoes = new Echoes(echoed, () => this.review());
    // Its time runs from now, in case the subscription is never answered.
    if (this.availabilityTopic) this.echoes.sent(this.availabilityTopic);
    // A cluster may not know of a subscription before it has answered it.
    if (echoed.length > 0) this.subscribe(echoed, () => this.announce());
    else this.announce();
  }

  private announce(): void {
    if (this.availabilityTopic) this.publish(this.availabilityTopic, 'online', true);
    this.options.onConnect?.();
  }

  private subscribe(filters: string[], onAnswer?: () => void): void {
    const { client } = this;
    if (filters.length === 0) return;
    client?.subscribe(filters, (_error, _granted, answer) => {
      if (!answer || this.client !== client) return;
      filters.forEach((filter, index) => {
        if (answer.granted[index] === SUBSCRIPTION_REFUSED) this.refusedFilters.add(filter);
        else this.refusedFilters.delete(filter);
      });
      this.review();
      onAnswer?.();
    });
  }

  /** Reports what the broker refuses on a connection that is up, and tries that again. */
  private review(): void {
    const [refused] = this.refusedFilters;
    const [lost] = this.echoes?.lost ?? [];
    if (refused) {
      this.report({
        kind: 'subscription',
        cause: `the broker refuses a subscription to ${refused}`,
      });
    } else if (lost) {
      this.report({ kind: 'dropped', cause: `the broker drops the messages on ${lost}` });
    } else {
      if (!this.fault || this.fault === CUT_OFF) return;
      this.report(undefined);
      this.announce();
      return;
    }
    this.retryLater(() => {
      if (!this.fault) return;
      this.subscribe([...this.refusedFilters]);
      if (this.echoes?.lost.size) this.announce();
      this.review();
    });
  }

  private reconnectAfter(fault: LinkFault): void {
    const wasUp = this.steadiness !== undefined;
    this.forgetConnection();
    if (!wasUp) this.briefConnections = 0;
    else if (this.briefConnections === 1) this.failures = 0;
    this.report(this.briefConnections > 1 ? CUT_OFF : fault);
    this.retryLater(() => this.connect());
  }

  private report(fault: LinkFault | undefined): void {
    const isNews = fault?.cause !== this.fault?.cause;
    this.fault = fault;
    if (isNews) this.options.onFault?.(fault);
  }

  private retryLater(attempt: () => void): void {
    if (this.retry) return;
    const longestMs = this.fault?.kind === 'away' ? MQTT_RETRY_MAX_MS : MQTT_REFUSED_RETRY_MAX_MS;
    const waitMs = Math.min(longestMs, MQTT_RETRY_MIN_MS * 2 ** this.failures++);
    this.retry = setTimeout(
      () => {
        this.retry = undefined;
        attempt();
      },
      waitMs * (0.5 + Math.random() / 2),
    );
  }

  private forgetConnection(): void {
    clearTimeout(this.retry);
    clearTimeout(this.steadiness);
    this.echoes?.stop();
    this.refusedFilters.clear();
    this.client = undefined;
    this.retry = undefined;
    this.steadiness = undefined;
    this.echoes = undefined;
  }

  private leave(sayOffline: boolean): void {
    const { client, availabilityTopic } = this;
    if (sayOffline && availabilityTopic) this.publish(availabilityTopic, 'offline', true);
    this.forgetConnection();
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
