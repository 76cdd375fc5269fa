import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { BrokerAccess, loginOf } from '../../src/telemetry/broker/access.ts';
import { startEmbeddedBroker } from '../../src/telemetry/broker/embedded.ts';
import { listen } from './harness.ts';

export const keys = { community: 'c', derive: (purpose) => Buffer.from(purpose.padEnd(32)) };

export async function startBroker() {
  const access = new BrokerAccess(keys, 'homeassistant');
  const broker = await startEmbeddedBroker(access, ['127.0.0.1'], 0);
  onTestFinished(() => broker.stop());
  const url = `mqtt://127.0.0.1:${broker.port}`;
  const as = (user, filters = [], options = {}) =>
    listen({ url, ...loginOf(keys, user), ...options }, ...filters);
  const rawSocket = () => connect(broker.port, '127.0.0.1').on('error', () => undefined);
  return { url, as, rawSocket };
}
