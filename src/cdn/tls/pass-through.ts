// Port 443: DNS redirects a name's HTTPS too, which goes on to that host as it is.
import type { Socket } from 'node:net';
import { splice } from '../../gateway/index.ts';
import { HELLO_MAX_BYTES, HELLO_TIMEOUT_MS } from '../limits.ts';
import { readHello } from './client-hello.ts';

/** Fatal alerts, which are all that a TLS client can be told. */
const alert = (code: number): Buffer => Buffer.from([21, 3, 3, 0, 2, 2, code]);
const UNRECOGNIZED_NAME = alert(112);

/** `connect` rejects for a name that is not served or cannot be reached. */
export function passTlsThrough(client: Socket, connect: (name: string) => Promise<Socket>): void {
  let early = Buffer.alloc(0);
  const timer = setTimeout(() => client.destroy(), HELLO_TIMEOUT_MS);
  const giveUp = (): void => void client.destroy();
  const refuse = (): void => void client.end(UNRECOGNIZED_NAME, giveUp);
  const join = (server: Socket): void => {
    if (client.destroyed) server.destroy();
    else splice(client, server, early);
  };
  const onData = (data: Buffer): void => {
    early = Buffer.concat([early, data]);
    const hello = readHello(early);
    if (hello === 'incomplete' && early.length <= HELLO_MAX_BYTES) return;
    clearTimeout(timer);
    client.pause().off('data', onData).off('end', giveUp);
    if (hello === 'incomplete' || !hello.name) refuse();
    else connect(hello.name).then(join, refuse);
  };
  client
    .on('data', onData)
    .on('end', giveUp)
    .once('close', () => clearTimeout(timer));
}
