import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer } from 'node:net';
import mqtt from 'mqtt';
import { onTestFinished } from 'vitest';
import { createLog } from '../../src/base/log.ts';
import { noTraffic } from '../../src/cache/traffic.ts';
import { parseConfig } from '../../src/config/load.ts';
import { callAgent } from '../../src/control/client.ts';
import { startDashboard } from '../../src/dashboard/start.ts';
import { Connection } from '../../src/gateway/wire/connection.ts';
import { formatKey } from '../../src/identity/key-text.ts';
import { generateKey } from '../../src/identity/keys.ts';
import { openContext } from '../../src/open-context.ts';
import { startTelemetry } from '../../src/telemetry/start.ts';
import { temporaryFolder } from '../support/bundle.ts';

/**
 * Agents that are only their telemetry, over real sockets. The test plays the group protocol:
 * the oldest live agent is the parent. All of them stop when the test ends.
 */
export function scriptedGroup(settings = {}) {
  const key = formatKey(generateKey());
  const agents = [];
  const changed = () => {
    for (const agent of agents) for (const listener of agent.listeners) listener(agent.view());
  };
  onTestFinished(async () => {
    for (const agent of agents.toReversed()) await agent.stop();
  });

  async function add(name, overrides = {}) {
    const data_dir = temporaryFolder();
    const config = parseConfig({
      ...{ name, data_dir, interface: ['127.0.0.1'], load: { period: '40ms' } },
      ...settings,
      ...overrides,
      mqtt: { port: 0, ...settings.mqtt, ...overrides.mqtt },
    });
    const logged = [];
    const log = createLog('debug', (line) => logged.push(line));
    const context = await openContext(config, { key, log });
    const { id } = context.identity;
    const self = { id, name, host: '127.0.0.1', port: 1, diskBytes: 1e9, domain: name };
    const agent = {
      ...{ context, self, logged, listeners: new Set(), methods: new Map(), parts: new Map() },
      traffic: noTraffic(),
      store: { items: 3, parts: 3, bytes: 900, capacityBytes: 1e9, ramBytes: 0, writtenBytes: 0 },
      view: () => ({
        role: agents[0] === agent ? 'parent' : 'child',
        self,
        parent: agents[0]?.self,
        members: agents.map((member) => member.self),
        brokerPort: agents[0]?.brokerPort,
        otherParents: [],
      }),
      call: (method, args = {}) => callAgent(data_dir, { name: method }, args),
      status: async () => (await fetch(`${agent.url}/_/status`)).json(),
      async stop() {
        await agent.dashboard?.stop();
        await agent.telemetry?.stop();
        agents.splice(agents.indexOf(agent), 1);
        changed();
        server.close();
        for (const socket of sockets) socket.destroy();
        await context.stop();
        rmSync(data_dir, { recursive: true, force: true });
      },
    };
    const sockets = [];
    const serve = (request, response) =>
      agent.route(request, response).catch((error) => response.send(error.status, {}));
    const server = createServer((socket) => {
      sockets.push(socket);
      new Connection(socket, { serve, fetchAhead: () => undefined }, 0);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    agent.url = `http://127.0.0.1:${server.address().port}`;
    agents.push(agent);
    const parts = partsOf(agent, server.address().port);
    agent.telemetry = await startTelemetry(context, parts);
    agent.dashboard = startDashboard(context, { ...parts, telemetry: agent.telemetry });
    changed();
    return agent;
  }

  const partsOf = (agent, port) => ({
    group: {
      view: agent.view,
      onChange(listener) {
        agent.listeners.add(listener);
        return () => agent.listeners.delete(listener);
      },
      update(standing) {
        Object.assign(agent, standing);
        changed();
      },
    },
    peers: {
      handle: (method, handler) => agent.methods.set(method.name, handler),
      call: async (peer, method, args) =>
        agents.find(({ self }) => self.id === peer.id).methods.get(method.name)(args),
    },
    holdings: { stats: () => agent.store, describe: async (id) => agent.parts.get(id) },
    traffic: agent.traffic,
    origin: { totals: { requests: 0, bytes: 0 } },
    gateway: { host: '127.0.0.1', port, mount: (_, route) => Object.assign(agent, { route }) },
  });

  return { add };
}

/** A client of a broker that collects what it hears. */
export async function listen({ url, ...options }, ...filters) {
  const client = await mqtt.connectAsync(url, { reconnectPeriod: 0, ...options }, false);
  onTestFinished(() => void client.end(true));
  const heard = [];
  client.on('message', (topic, payload, { retain }) => heard.push({ topic, payload, retain }));
  if (filters.length > 0) await client.subscribeAsync(filters);
  const on = (suffix) => heard.filter(({ topic }) => topic.endsWith(suffix));
  const textsOn = (suffix) => on(suffix).map(({ payload }) => payload.toString());
  return { client, heard, on, textsOn };
}
