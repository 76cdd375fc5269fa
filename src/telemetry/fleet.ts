import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { TOP_DEVICES } from './limits.ts';
import type { Brokers } from './monitoring.ts';
import { BrokerLink } from './mqtt/link.ts';
import {
  type DeviceEvent,
  type DeviceState,
  parseEvent,
  parseState,
} from './state/device-state.ts';

const EVENTS_KEPT = 5;

export interface FleetSnapshot {
  brokers: { url: string; connected: boolean; error?: string }[];
  devices: (DeviceState & { online: boolean })[];
  events: (DeviceEvent & { agent: string })[];
}

interface Heard {
  state?: DeviceState;
  online?: boolean;
}

/** Every device of a community, as its brokers tell it. */
export class Fleet {
  /** When a device was last discovered, on the monotonic clock. */
  discoveredMs = 0;
  private readonly links = new Map<string, BrokerLink>();
  /** By broker and name: a device that changed groups is offline at one, online at another. */
  private readonly heard = new LRUCache<string, Heard & { url: string }>({ max: TOP_DEVICES });
  private events: FleetSnapshot['events'] = [];

  follow({ root, own, others }: Brokers): void {
    const endpoints = own ? [own, ...others] : others;
    for (const [url, link] of this.links) {
      if (endpoints.some((endpoint) => endpoint.url === url)) continue;
      this.links.delete(url);
      void link.stop();
    }
    for (const endpoint of endpoints) {
      if (this.links.has(endpoint.url)) continue;
      const link = new BrokerLink({
        clientId: `mashcache-top-${randomUUID().slice(0, 8)}`,
        onMessage: (topic, payload) => this.hear(endpoint.url, topic, payload),
        onConnect: () => this.distrust(endpoint.url),
      });
      link.setFilters(['state', 'availability', 'event'].map((kind) => `${root}/+/${kind}`));
      link.pointAt(endpoint);
      this.links.set(endpoint.url, link);
    }
  }

  snapshot(): FleetSnapshot {
    const devices = new Map<string, FleetSnapshot['devices'][number]>();
    // Newest first, so an entry gives way only to one that is online.
    for (const { url, state, online: saidOnline } of this.heard.values()) {
      const online = Boolean(saidOnline && this.links.get(url)?.connected);
      if (!state) continue;
      const known = devices.get(state.id);
      if (!known || (online && !known.online)) devices.set(state.id, { ...state, online });
    }
    return {
      brokers: [...this.links].map(([url, { connected, fault }]) => ({
        url,
        connected,
        error: fault?.cause,
      })),
      devices: [...devices.values()].sort((a, b) => (a.name < b.name ? -1 : 1)),
      events: this.events,
    };
  }

  /** True between the two retained messages of some device. */
  get isHalfHeard(): boolean {
    return [...this.heard.values()].some(({ state, online }) => !state || online === undefined);
  }

  async stop(): Promise<void> {
    await Promise.all([...this.links.values()].map((link) => link.stop()));
  }

  /** A broker that came back may have forgotten devices, and will tell again of the rest. */
  private distrust(url: string): void {
    for (const entry of this.heard.values()) {
      if (entry.url === url) entry.online = false;
    }
  }

  private hear(url: string, topic: string, payload: Buffer): void {
    const [, , agent = '', kind] = topic.split('/');
    if (kind === 'event') {
      const event = parseEvent(payload);
      if (event) this.events = [...this.events, { ...event, agent }].slice(-EVENTS_KEPT);
      return;
    }
    const key = `${url} ${agent}`;
    const entry = this.heard.get(key) ?? { url };
    if (!entry.state || entry.online === undefined) this.discoveredMs = performance.now();
    if (kind === 'state') entry.state = parseState(payload);
    else entry.online = payload.toString() === 'online';
    this.heard.set(key, entry);
  }
}
