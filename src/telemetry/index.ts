import * as v from 'valibot';
import { messageOf } from '../base/errors.ts';
import type { Context, Stoppable } from '../context.ts';
import { startDashboard } from '../dashboard/index.ts';
import { Channel } from './channel.ts';
import { externalEndpoint } from './endpoint.ts';
import { HomeAssistant } from './home-assistant.ts';
import { LoadReporter } from './load-reporter.ts';
import { offerMonitoring } from './monitoring.ts';
import { StatePublisher } from './state-publisher.ts';
import { StatusSource, type TelemetryParts } from './status.ts';
import type { Telemetry } from './types.ts';

export async function startTelemetry(
  context: Context,
  parts: TelemetryParts,
): Promise<Telemetry & Stoppable> {
  const { config, control, log } = context;
  const channel = new Channel(context, parts.group, await externalEndpoint(config.mqtt));
  const reporter = new LoadReporter(context, parts.traffic, channel);
  const status = new StatusSource(context, parts, () => ({
    load: reporter.load,
    broker: { ...channel.status(), refusedReports: reporter.refused },
  }));
  const state = new StatePublisher(channel, status);
  control.handle('status', v.unknown(), () => status.read(true));
  offerMonitoring(context, parts, channel);
  const prefix = config.mqtt.discovery_prefix;
  const homeAssistant = prefix
    ? new HomeAssistant(prefix, channel, status, () => state.publish('now'))
    : undefined;
  channel.onConnect(() => state.publish('now'));
  const dashboard = startDashboard(context, { ...parts, channel, status });
  reporter.listeners.push(({ agentId, load }) => dashboard.history.note(agentId, load));

  await channel.start();
  const timer = setInterval(() => {
    try {
      reporter.runPeriod();
      homeAssistant?.announceNewSensors();
      state.publish('if changed');
      dashboard.history.note(context.identity.id, reporter.load);
      dashboard.history.advance();
    } catch (error) {
      log.error(`the load report failed: ${messageOf(error)}`);
    }
  }, config.load.period);

  return {
    load: () => reporter.load,
    onPeriod: (tick) => void reporter.ticks.push(tick),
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
      dashboard.stop();
      await channel.stop();
    },
  };
}
