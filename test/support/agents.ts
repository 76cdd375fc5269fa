import { mkdtempSync, rmSync } from 'node:fs';
import { request as httpRequest } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runAgent } from '../../src/agent.ts';
import { createLog } from '../../src/base/log.ts';
import { parseConfig } from '../../src/config/load.ts';
import { formatKey } from '../../src/identity/key-text.ts';
import { generateKey } from '../../src/identity/keys.ts';
import { openContext } from '../../src/open-context.ts';
import { untilGrouped } from './group.ts';

/** The response's head as soon as it comes. `target` is a path, or a URL to get through the proxy. */
function send(port, target, { method = 'GET', headers = {}, body = undefined } = {}) {
  const host = target.startsWith('/') ? `127.0.0.1:${port}` : new URL(target).host;
  const options = { port, path: target, method, headers: { host, ...headers }, agent: false };
  return new Promise((resolve, reject) => {
    httpRequest({ host: '127.0.0.1', ...options }, resolve)
      .on('error', reject)
      .end(body);
  });
}

/** Rejects if the body is cut short. */
export async function readAll(response) {
  const body = Buffer.concat(await response.toArray());
  const { statusCode: status, headers } = response;
  return {
    status,
    headers,
    body,
    text: () => body.toString(),
    cacheStatus: headers['cache-status'],
  };
}

function merged(base, extra) {
  const result = { ...base };
  for (const [key, value] of Object.entries(extra)) {
    const isTable = value?.constructor === Object && base[key];
    result[key] = isTable ? merged(base[key], value) : value;
  }
  return result;
}

/** An agent in this process, on loopback, allowed to fetch from loopback origins. */
export async function startTestAgent(settings = {}, key = formatKey(generateKey())) {
  const dataDir = mkdtempSync(join(tmpdir(), 'mashcache-test-'));
  const defaults = {
    data_dir: dataDir,
    listen: '127.0.0.1:0',
    interface: ['127.0.0.1'],
    disk: '256MiB',
    peer: { port: 0 },
    // Nobody is farther away on loopback, and each radius that a newborn tries takes time.
    group: { max_hops: 1 },
    origins: { allow: ['127.0.0.0/8'] },
  };
  const lines = [];
  let running: { stop(): Promise<void> } | undefined;
  const agent = {
    dataDir,
    key,
    lines,
    context: undefined,
    name: '',
    url: '',
    port: 0,
    send: (target, options = {}) => send(agent.port, target, options),
    get: async (target, headers = {}) => readAll(await agent.send(target, { headers })),
    status: async () => JSON.parse((await agent.get('/_/status')).text()),
    /** Stops it and keeps its folder. */
    async halt() {
      await running?.stop();
      await agent.context?.stop();
      running = agent.context = undefined;
    },
    async restart() {
      await agent.halt();
      const log = createLog('debug', (line) => lines.push(line));
      const context = await openContext(parseConfig(merged(defaults, settings)), { key, log });
      Object.assign(agent, { context, name: context.identity.name });
      running = await runAgent(context);
      Object.assign(agent, { url: running.url, port: Number(new URL(running.url).port) });
    },
    async stop() {
      await agent.halt();
      rmSync(dataDir, { recursive: true, force: true });
    },
  };
  await agent.restart().catch(async (error) => {
    await agent.stop();
    throw error;
  });
  return agent;
}

/** Agents named a0, a1, ... in one group. `settings` may be a function of the index. */
export async function startTestGroup(count, settings = {}) {
  const key = formatKey(generateKey());
  const agents = await Promise.all(
    Array.from({ length: count }, (_, index) => {
      const own = typeof settings === 'function' ? settings(index) : settings;
      return startTestAgent({ name: `a${index}`, ...own }, key);
    }),
  );
  await untilGrouped(agents);
  return { agents, key, stop: () => Promise.all(agents.map((agent) => agent.stop())) };
}
