import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { vi } from 'vitest';
import { Carrier } from '../../src/sites/gateway/carrier.ts';
import { call } from '../support/admin.ts';
import { sampleBytes, sha256, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

export const LISTENS = { sites: { listen: '127.0.0.1:0' } };

export const linksOf = (agent) => call(agent, 'site.ls');

export const untilState = (agent, name, state) =>
  until(async () => {
    const link = (await linksOf(agent)).find((each) => each.name === name);
    return link?.state === state && link;
  }, `${agent.name} to see ${name} ${state}`);

/** Each site calls the other by the name of the agent that is given. */
export async function link(inviter, guest, { invited = {}, linked = {} } = {}) {
  const { invite } = await call(inviter, 'site.invite', { name: guest.name, ...invited });
  await call(guest, 'site.link', { invite, name: inviter.name, ...linked });
  await untilState(inviter, guest.name, 'up');
  return invite;
}

/** A file whose URL gives its digest. */
export function addItem(origin, length, seed) {
  const bytes = sampleBytes(length, seed);
  const path = `/debian/dists/stable/main/by-hash/SHA256/${sha256(bytes)}`;
  origin.routes[path] = staticFile(bytes);
  const takeDown = () => {
    origin.routes[path] = (_request, response) => response.writeHead(503).end();
  };
  return { bytes, path, url: origin.url + path, digest: `sha256:${sha256(bytes)}`, takeDown };
}

/** Call it before agents start. Gives an agent's end of its links, to ask or answer as it could. */
export function watchCarriers() {
  const spy = vi.spyOn(Carrier.prototype, 'onChange');
  return (agent) => spy.mock.contexts.findLast((carrier) => carrier.context === agent.context);
}

/** Passes connections on to a port. `budget` is the bytes that it lets through before it cuts. */
export async function startRelay(port: number) {
  const sockets = new Set();
  const relay = {
    address: '',
    budget: Infinity,
    bytes: 0,
    cut() {
      for (const socket of sockets) socket.destroy();
    },
    async stop() {
      server.close();
      relay.cut();
    },
  };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port, host: '127.0.0.1', noDelay: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.on('error', () => undefined).on('close', () => sockets.delete(from) && to.destroy());
      from.on('data', ({ length }) => {
        relay.bytes += length;
        relay.budget -= length;
        if (relay.budget < 0) relay.cut();
      });
      from.pipe(to);
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  relay.address = `127.0.0.1:${server.address().port}`;
  return relay;
}
