import { MQTT_BIRTH_SPREAD_MS } from '../limits.ts';
import type { Channel } from '../mqtt/channel.ts';
import { type DeviceState, parseState } from './device-state.ts';
import type { StatusSource } from './status.ts';

type Component = Record<string, unknown>;

function sensor(name: string, expression: string, traits: Component = {}): Component {
  return { platform: 'sensor', name, value_template: `{{ value_json.${expression} }}`, ...traits };
}

function problem(name: string, field: string): Component {
  const value_template = `{{ 'ON' if value_json.${field} | default(false) else 'OFF' }}`;
  return { platform: 'binary_sensor', name, device_class: 'problem', value_template };
}

const MEASURED = { state_class: 'measurement' };
const DIAGNOSTIC = { entity_category: 'diagnostic' };
const PERCENT = { ...MEASURED, unit_of_measurement: '%' };
const SIZE = { ...MEASURED, device_class: 'data_size', unit_of_measurement: 'MiB' };
const TOTAL_SIZE = { ...SIZE, state_class: 'total_increasing' };
const IN_MIB = '| multiply(1 / 1048576) | round(2)';
const IN_PERCENT = '| multiply(100) | round(1)';

function componentsOf({ board }: DeviceState): Record<string, Component> {
  return {
    saved: sensor('Uplink saved', `savedBytes ${IN_MIB}`, TOTAL_SIZE),
    // Not `total_increasing`, which would take the little that a power cut loses for a new start.
    saved_ever: sensor('Uplink saved in all', `savings.savedBytes ${IN_MIB}`, {
      ...SIZE,
      state_class: 'total',
    }),
    fetched: sensor('Uplink used', `origin.bytes ${IN_MIB}`, TOTAL_SIZE),
    load: sensor('Load', `load.utilization ${IN_PERCENT}`, PERCENT),
    requests: sensor('Requests', 'load.requestsPerSecond', {
      ...MEASURED,
      unit_of_measurement: 'req/s',
    }),
    throughput: sensor('Throughput', `load.bytesPerSecond ${IN_MIB}`, {
      ...MEASURED,
      device_class: 'data_rate',
      unit_of_measurement: 'MiB/s',
    }),
    items: sensor('Items', 'store.items', MEASURED),
    stored: sensor('Stored', `store.bytes ${IN_MIB}`, SIZE),
    members: sensor('Group members', 'group.members | length', MEASURED),
    role: sensor('Role', 'role', DIAGNOSTIC),
    cpu: sensor('CPU', `load.cpu ${IN_PERCENT}`, { ...PERCENT, ...DIAGNOSTIC }),
    memory: sensor('Memory', `load.memoryBytes ${IN_MIB}`, { ...SIZE, ...DIAGNOSTIC }),
    disk_fault: problem('Disk', 'store.fault'),
    ...(board?.temperatureC !== undefined && {
      temperature: sensor('Temperature', 'board.temperatureC', {
        ...MEASURED,
        device_class: 'temperature',
        unit_of_measurement: '°C',
      }),
    }),
    ...(board?.underVoltage !== undefined && { power: problem('Power', 'board.underVoltage') }),
    ...(board?.throttled !== undefined && { throttled: problem('Throttling', 'board.throttled') }),
  };
}

/** Announces this agent as one Home Assistant device, whose sensors read the `state` topic. */
export class HomeAssistant {
  private boardFields = '';
  private birthTimer?: NodeJS.Timeout;

  constructor(
    private readonly prefix: string,
    private readonly channel: Channel,
    private readonly source: StatusSource,
    publishState: () => void,
  ) {
    channel.onConnect(() => this.announce());
    channel.subscribe(`${prefix}/status`, (_topic, payload) => {
      if (payload.toString() !== 'online') return;
      this.birthTimer ??= setTimeout(() => {
        this.birthTimer = undefined;
        this.announce();
        publishState();
      }, Math.random() * MQTT_BIRTH_SPREAD_MS);
    });
  }

  /** The board's readings may first appear some time after the agent has connected. */
  announceNewSensors(): void {
    const fields = Object.keys(this.source.added.get('board')?.() ?? {}).join();
    if (fields !== this.boardFields) this.announce();
    this.boardFields = fields;
  }

  stop(): void {
    clearTimeout(this.birthTimer);
  }

  private announce(): void {
    const state = parseState(JSON.stringify(this.source.read()));
    if (!state) return;
    const deviceId = `mashcache_${state.id}`;
    const components = Object.entries(componentsOf(state)).map(([key, component]) => [
      key,
      { ...component, unique_id: `${deviceId}_${key}` },
    ]);
    const config = JSON.stringify({
      device: {
        identifiers: [deviceId],
        name: `mashcache ${state.name}`,
        model: state.board?.model,
        sw_version: state.version,
        configuration_url: `${state.url}/_/`,
      },
      origin: { name: 'mashcache', sw_version: state.version },
      state_topic: this.channel.topic('state'),
      availability_topic: this.channel.topic('availability'),
      components: Object.fromEntries(components),
    });
    this.channel.link.publish(`${this.prefix}/device/${deviceId}/config`, config, true);
  }
}
