export { isSameSecret } from './broker/access.ts';
export { Fleet, type FleetSnapshot } from './fleet.ts';
export {
  DASHBOARD_ASK_DEADLINE_MS,
  DASHBOARD_ASK_EVERY_MS,
  DASHBOARD_EVENTS,
  DASHBOARD_HOT_ITEMS,
  MQTT_CONNECT_MS,
} from './limits.ts';
export { sumOf } from './load/meter.ts';
export { BROKERS_CALL, type Brokers } from './monitoring.ts';
export { Channel } from './mqtt/channel.ts';
export { addressOf, externalEndpoint } from './mqtt/endpoint.ts';
export { communityRoot, DEVICES_LEVEL } from './mqtt/topics.ts';
export { STATUS_CALL, startTelemetry } from './start.ts';
export {
  type DeviceEvent,
  type DeviceState,
  parseEvent,
  parseState,
} from './state/device-state.ts';
export { warningsOf } from './state/device-warnings.ts';
export { renderMetrics } from './state/metrics.ts';
export { memberStatus, StatusSource, type TelemetryParts } from './state/status.ts';
export type { BrokerStatus, MemberStatus, Status } from './state/status-types.ts';
export type { DeviceLoad, Telemetry } from './types.ts';
