import { STATE_REFRESH_MS } from '../limits.ts';
import type { Channel } from '../mqtt/channel.ts';
import type { StatusSource } from './status.ts';

/** Keeps the retained `state` current, without repeating an idle agent's every period. */
export class StatePublisher {
  private last = { substance: '', atMs: 0 };

  constructor(
    private readonly channel: Channel,
    private readonly source: StatusSource,
  ) {}

  publish(when: 'now' | 'if changed'): void {
    if (!this.channel.link.connected) return;
    const status = this.source.read();
    const { requestsPerSecond, bytesPerSecond, utilization } = status.load;
    const load = [requestsPerSecond, bytesPerSecond, Math.round(utilization * 20)];
    const substance = JSON.stringify({ ...status, uptimeSeconds: 0, load });
    const atMs = performance.now();
    const current = substance === this.last.substance && atMs - this.last.atMs < STATE_REFRESH_MS;
    if (current && when === 'if changed') return;
    if (this.channel.link.publish(this.channel.topic('state'), JSON.stringify(status), true)) {
      this.last = { substance, atMs };
    }
  }
}
