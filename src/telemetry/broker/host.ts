import { messageOf } from '../../base/errors.ts';
import type { Context } from '../../context.ts';
import type { Group } from '../../group/index.ts';
import { MQTT_RETRY_MAX_MS } from '../limits.ts';
import { urlOf } from '../mqtt/endpoint.ts';
import { BrokerAccess } from './access.ts';
import type { EmbeddedBroker } from './embedded.ts';

/** Runs the embedded broker for as long as this agent is the parent. */
export class BrokerHost {
  private broker?: EmbeddedBroker;
  private turn = Promise.resolve();
  private retry?: NodeJS.Timeout;
  private stopped = false;

  constructor(
    private readonly context: Context,
    private readonly group: Group,
    private readonly onMove: () => void,
  ) {}

  /** Where the group's broker is, whoever runs it. */
  url(): string | undefined {
    const { role, parent, brokerPort } = this.group.view();
    if (role === 'parent') {
      const host = this.context.config.interface[0] ?? '127.0.0.1';
      return this.broker && urlOf('mqtt', host, this.broker.port);
    }
    return parent && brokerPort ? urlOf('mqtt', parent.host, brokerPort) : undefined;
  }

  /** Starts or stops the broker to suit the role. Changes take turns, so they cannot overlap. */
  followRole(): Promise<void> {
    this.turn = this.turn
      .then(() => this.reconcile())
      .catch((error) => {
        this.context.log.warn(`the embedded MQTT broker cannot start: ${messageOf(error)}`);
        this.retry = setTimeout(() => this.followRole(), MQTT_RETRY_MAX_MS);
      });
    return this.turn;
  }

  stop(): Promise<void> {
    this.stopped = true;
    return this.followRole();
  }

  private async reconcile(): Promise<void> {
    clearTimeout(this.retry);
    const wanted = !this.stopped && this.group.view().role === 'parent';
    if (wanted === (this.broker !== undefined)) return;
    const running = this.broker;
    this.broker = wanted ? await this.start() : undefined;
    await running?.stop();
    if (this.stopped) return;
    this.group.update({ brokerPort: this.broker?.port });
    this.onMove();
  }

  private async start(): Promise<EmbeddedBroker> {
    const { config, identity, log } = this.context;
    const { startEmbeddedBroker } = await import('./embedded.ts');
    const broker = await startEmbeddedBroker(
      new BrokerAccess(identity.keys, config.mqtt.discovery_prefix),
      config.interface,
      config.mqtt.port,
    );
    log.info(`running the group's MQTT broker on port ${broker.port}`);
    return broker;
  }
}
