import type { Socket } from 'node:net';
import { HttpError } from '../base/errors.ts';
import { endpointOf, parseHttpUrl } from '../http/index.ts';
import type { Origin } from '../origin/index.ts';
import { GATEWAY_TUNNEL_IDLE_MS } from './limits.ts';
import type { HttpRequest } from './wire/request.ts';
import type { HttpResponse } from './wire/response.ts';
import { breakOff } from './wire/sockets.ts';

/** Answers a CONNECT. Rejects, having sent nothing, if the origin is not allowed or not there. */
export async function openTunnel(
  { socket: client, url: authority }: HttpRequest,
  response: HttpResponse,
  origin: Origin,
): Promise<void> {
  const url = /^[^/@?#\\]+:\d+$/.test(authority) ? parseHttpUrl(`http://${authority}`) : undefined;
  if (!url) throw new HttpError(400, 'CONNECT takes HOST:PORT');
  const { host, port } = endpointOf(url);
  const server = await origin.connect(host, port);
  if (client.destroyed) return void server.destroy();

  const early = response.carrier.handOver();
  client.write('HTTP/1.1 200 Connection Established\r\n\r\n');
  splice(client, server, early);
}

/** Joins two connections until either ends. `early` is what has already been read from the client. */
export function splice(client: Socket, server: Socket, early: Buffer): void {
  client.setTimeout(GATEWAY_TUNNEL_IDLE_MS, () => breakOff(client));
  client.once('close', () => server.destroy());
  server.once('close', () => (server.readableEnded ? client.destroySoon() : breakOff(client)));
  server.write(early);
  client.pipe(server).pipe(client);
}
