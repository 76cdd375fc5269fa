import type { Socket } from 'node:net';
import { HttpError } from '../base/errors.ts';
import { endpointOf, parseHttpUrl } from '../http/index.ts';
import type { Origin } from '../origin/index.ts';
import { GATEWAY_TUNNEL_IDLE_MS } from './limits.ts';
import { breakOff } from './respond/send-body.ts';

/** Answers a CONNECT. Rejects, having sent nothing, if the origin is not allowed or not there. */
export async function openTunnel(
  client: Socket,
  authority: string,
  early: Buffer,
  origin: Origin,
): Promise<void> {
  const url = /^[^/@?#\\]+:\d+$/.test(authority) ? parseHttpUrl(`http://${authority}`) : undefined;
  if (!url) throw new HttpError(400, 'CONNECT takes HOST:PORT');
  const { host, port } = endpointOf(url);
  const server = await origin.connect(host, port);
  if (client.destroyed) return void server.destroy();

  client.setTimeout(GATEWAY_TUNNEL_IDLE_MS, () => breakOff(client));
  client.once('close', () => server.destroy());
  server.once('close', () => (server.readableEnded ? client.destroySoon() : breakOff(client)));
  client.write('HTTP/1.1 200 Connection Established\r\n\r\n');
  server.write(early);
  client.pipe(server).pipe(client);
}
