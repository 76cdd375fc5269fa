import { connect as connectTcp, isIP } from 'node:net';
import { connect as connectTls } from 'node:tls';
import mqtt, { type IClientOptions, type MqttClient } from 'mqtt';
import { AddressWatch } from '../../base/net/address-watch.ts';
import { trustedAuthorities } from '../../base/net/trust.ts';
import { MQTT_CONNECT_MS, MQTT_KEEPALIVE_SECONDS } from '../limits.ts';
import { addressOf, type Endpoint } from './endpoint.ts';

/** One attempt at one connection. The caller retries, because the broker may have moved. */
export function connectOnce(
  endpoint: Endpoint,
  session: Pick<IClientOptions, 'clientId' | 'will'>,
): MqttClient {
  const { url, username, password } = endpoint;
  const options: IClientOptions = {
    ...session,
    username,
    password,
    keepalive: MQTT_KEEPALIVE_SECONDS,
    connectTimeout: MQTT_CONNECT_MS,
    reconnectPeriod: 0,
    resubscribe: false,
    queueQoSZero: false,
    // Otherwise mqtt-packet makes a buffer for each of 65,536 numbers.
    writeCache: false,
  };
  const { scheme, host, port } = addressOf(url);
  const isSecure = scheme === 'mqtts' || scheme === 'wss';
  // Whoever names a private CA for the broker means no other to vouch for it.
  const ca = endpoint.ca ?? (isSecure ? trustedAuthorities() : undefined);
  // `connect` loads the WebSocket and SOCKS libraries, which plain sockets can do without.
  if (scheme.startsWith('ws')) return mqtt.connect(url, { ...options, ca });
  const servername = isIP(host) ? undefined : host;
  return new mqtt.MqttClient((client) => {
    const socket =
      scheme === 'mqtts' ? connectTls({ host, port, ca, servername }) : connectTcp({ host, port });
    return new AddressWatch()
      .watch(socket)
      .setNoDelay()
      .on('error', (error) => client.emit('error', error));
  }, options);
}
