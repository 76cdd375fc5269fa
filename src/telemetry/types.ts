export type MqttMessageHandler = (topic: string, payload: Buffer) => void;

/** A reading that holds between 0 (idle) and 1 (at capacity), with what it was made from. */
export interface DeviceLoad {
  requestsPerSecond: number;
  bytesPerSecond: number;
  /** Of one core. */
  cpu: number;
  memoryBytes: number;
  /** The largest share of any capacity in use; above 1 when overloaded. */
  utilization: number;
  capacity: { requestsPerSecond: number; bytesPerSecond: number };
}

export interface LoadReport {
  agentId: string;
  name: string;
  load: DeviceLoad;
  /** What the sender's replication controller attached. */
  replication: unknown;
}

export interface Telemetry {
  /** The newest local reading. */
  load(): DeviceLoad;
  /** Called once a period; what it returns rides in this agent's report. */
  onPeriod(tick: (load: DeviceLoad) => unknown): void;
  /** Told of each local reading, once its report has gone out. */
  onReading(listener: (load: DeviceLoad) => void): void;
  /** Other agents' reports, authenticated and not replayed. */
  onReport(listener: (report: LoadReport) => void): void;
  /** Adds a top-level key to `state` and `/_/status`, unless `read` gives undefined. No URLs. */
  addState(key: string, read: () => unknown): void;
  /** Like `addState`, but shown only on the control socket and to a holder of the token. */
  addPrivateState(key: string, read: () => unknown): void;
  /** Scales the capacity that this agent reports, as when its board is hot. */
  setCapacityFactor(factor: number): void;
  /** Raw access to the current broker. Subscriptions follow it when it moves. */
  subscribe(filter: string, handler: MqttMessageHandler): void;
  /** At most once: dropped while the broker is away or slow. */
  publish(topic: string, payload: Buffer): void;
}
