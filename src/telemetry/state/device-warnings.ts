import type { DeviceState } from './device-state.ts';

/** What is wrong with a device, in the words that the dashboard and `top` share. */
export function warningsOf({ store, board }: DeviceState): string[] {
  return [
    store.fault && `relaying only: ${store.fault}`,
    board?.underVoltage && 'under-voltage',
    board?.throttled && 'throttled',
  ].filter((warning) => typeof warning === 'string');
}
