import { once } from 'node:events';
import { createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { collect } from '../../src/base/bytes/body.ts';
import { createLog } from '../../src/base/log.ts';
import { parseConfig } from '../../src/config/load.ts';
import { createOrigin } from '../../src/origin/client.ts';
import { startOrigin } from '../support/origin.ts';

/** The part of an agent's context that the gateway and the origin client use. */
export function contextWith(settings = {}) {
  const logged = [];
  return {
    config: parseConfig({ listen: '127.0.0.1:0', ...settings }),
    identity: { id: '0123456789abcdef', name: 'alpha' },
    log: createLog('debug', (line) => logged.push(line)),
    logged,
  };
}

export function stoppedAfterTest(thing) {
  onTestFinished(() => thing.stop());
  return thing;
}

export const serve = async (routes) => stoppedAfterTest(await startOrigin(routes));

/** An origin client that may reach loopback, whose DNS is the `names` table. */
export function clientWith({ origins = {}, upstreams = {}, environment = {}, names = {} } = {}) {
  const context = contextWith({ upstreams, origins: { allow: ['127.0.0.1'], ...origins } });
  const lookup = async (host) => {
    if (names[host]) return [names[host]].flat().map((address) => ({ address }));
    throw Object.assign(new Error('not found'), { code: 'ENOTFOUND' });
  };
  const client = stoppedAfterTest(createOrigin(context, { environment, lookup }));
  const open = (url, more = {}) =>
    client.fetch({ method: 'GET', url, headers: {}, policy: {}, ...more });
  const get = async (url, more) => {
    const response = await open(url, more);
    return { ...response, text: (await collect(response.body, 2 ** 26)).toString() };
  };
  return { client, open, get };
}

/** A TCP server, for origins that break HTTP. `onRequest` gets each chunk that arrives. */
export async function serveRaw(onRequest) {
  const sockets = new Set();
  const server = createServer((socket) => {
    sockets.add(socket);
    socket.on('close', () => sockets.delete(socket)).on('error', () => undefined);
    socket.on('data', (data) => onRequest(socket, data.toString()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  return stoppedAfterTest({
    port,
    url: `http://127.0.0.1:${port}`,
    sockets,
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  });
}
