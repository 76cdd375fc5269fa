import type { BrokerStatus, DeviceEvent, DeviceState, MemberStatus } from '../telemetry/index.ts';

/** One reading a period, oldest first. Null where a device did not report. */
export interface LoadSeries {
  utilization: (number | null)[];
  requestsPerSecond: (number | null)[];
  bytesPerSecond: (number | null)[];
}

export interface Device extends MemberStatus {
  state?: DeviceState;
  history: LoadSeries;
}

export type HotItem = NonNullable<DeviceState['hot']>[number] & { url?: string };

export interface SeenEvent extends DeviceEvent {
  /** Rises with each event. */
  serial: number;
  agent: string;
  ageSeconds: number;
  url?: string;
}

export interface Microcontroller {
  device: string;
  name?: string;
  version?: string;
  state?: string;
  time?: string | number;
}

/** `/_/overview`: all that the page draws. Its layout belongs to the page, and may change. */
export interface Overview {
  selfId: string;
  parentId?: string;
  community: string;
  /** The request had the token, so URLs and microcontrollers are filled in. */
  unlocked: boolean;
  periodMs: number;
  broker: BrokerStatus;
  devices: Device[];
  /** Each with its parent first. */
  otherGroups: MemberStatus[][];
  hot: HotItem[];
  events: SeenEvent[];
  microcontrollers: Microcontroller[];
}
