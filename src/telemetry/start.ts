import * as v from 'valibot';
import type { Stoppable } from '../base/async/stoppable.ts';
import { messageOf } from '../base/errors.ts';
import type { Context } from '../context.ts';
import { controlMethod } from '../control/index.ts';
import { LoadReporter } from './load/load-reporter.ts';
import { offerMonitoring } from './monitoring.ts';
import { Channel } from './mqtt/channel.ts';
import { externalEndpoint } from './mqtt/endpoint.ts';
import { SavingsKeeper } from './savings/keeper.ts';
import { HomeAssistant } from './state/home-assistant.ts';
import { StatePublisher } from './state/state-publisher.ts';
import { StatusSource, type TelemetryParts } from './state/status.ts';
import type { Status } from './state/status-types.ts';
import type { DeviceLoad, Telemetry } from './types.ts';

export const STATUS_CALL = controlMethod<Status>()('status', v.unknown());

export async function startTelemetry(
  context: Context,
  parts: TelemetryParts,
): Promise<Telemetry & Stoppable & { channel: Channel; status: StatusSource }> {
  const { config, control, log } = context;
  const channel = new Channel(context, parts.group, await externalEndpoint(config.mqtt));
  const reporter = new LoadReporter(context, parts.traffic, channel);
  const savings = new SavingsKeeper(context, parts.traffic);
  await savings.load();
  const status = new StatusSource(context, parts, () => ({
    savings: savings.update(),
    load: reporter.load,
    broker: { ...channel.status(), refusedReports: reporter.refused },
  }));
  const state = new StatePublisher(channel, status);
  control.handle(STATUS_CALL, () => status.read(true));
  offerMonitoring(context, parts, channel);
  const prefix = config.mqtt.discovery_prefix;
  const homeAssistant = prefix
    ? new HomeAssistant(prefix, channel, status, () => state.publish('now'))
    : undefined;
  channel.onConnect(() => state.publish('now'));

  const readingListeners: ((load: DeviceLoad) => void)[] = [];
  await channel.start();
  const timer = setInterval(() => {
    try {
      savings.update();
      reporter.runPeriod();
      for (const listener of readingListeners) listener(reporter.load);
      homeAssistant?.announceNewSensors();
      state.publish('if changed');
    } catch (error) {
      log.error(`the load report failed: ${messageOf(error)}`);
    }
  }, config.load.period);

  return {
    channel,
    status,
    load: () => reporter.load,
    onPeriod: (tick) => void reporter.ticks.push(tick),
    onReading: (listener) => void readingListeners.push(listener),
    onReport: (listener) => void reporter.listeners.push(listener),
    addState: (key, read) => void status.added.set(key, read),
    addPrivateState: (key, read) => void status.addedPrivately.set(key, read),
    setCapacityFactor(factor) {
      reporter.capacityFactor = factor;
    },
    subscribe: (filter, handler) => channel.subscribe(filter, handler),
    publish: (topic, payload) => void channel.link.publish(topic, payload),
    async stop() {
      clearInterval(timer);
      homeAssistant?.stop();
      await Promise.all([channel.stop(), savings.stop()]);
    },
  };
}
