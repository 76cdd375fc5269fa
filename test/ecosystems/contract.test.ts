// What every ecosystem owes its clients: whatever works without the cache works through it.
import { randomUUID } from 'node:crypto';
import { basename } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { readAll, startTestGroup } from '../support/agents.ts';
import { sampleBytes } from '../support/origin.ts';
import { FAULTS, LOGIN, PORTAL_PAGE, startRedirector, startService } from './contract/service.ts';

const ENTRIES = Object.entries(import.meta.glob('./contract/entries/**/*.ts', { eager: true })).map(
  ([path, entry]) => [basename(path, '.ts'), entry.default],
);

/** Origins stay up to the end, or a later one could get a port that the agents have notes on. */
const running = [];
let agents = [];
beforeAll(async () => {
  running.push(await startTestGroup(2));
  agents = running[0].agents;
});
afterAll(() => Promise.all(running.map((each) => each.stop())));

async function started(starting) {
  running.push(await starting);
  return running.at(-1);
}

describe.each(ENTRIES)('%s', (name, ecosystem) => {
  const { route = (host, path) => `/${name}/${host}${path}`, absent = [], tokens } = ecosystem;

  async function newService() {
    const service = await started(startService({ tokens }));
    const publish = (version = '1.0.0') => {
      const bytes = sampleBytes(3000, randomUUID());
      service.files = ecosystem.files(bytes, version, service.url);
      return bytes;
    };

    /** Where the last install found its package. */
    const last = { target: '' };

    /** Rejects unless each step is answered as the service would answer it. */
    async function install(agent, { host = service.host, headers = {}, probes = absent } = {}) {
      const targetOf = (path) =>
        path.startsWith('/') ? route(host, path) : path.replace(/^http:\/\/[^/]+|#.*/g, '');
      const send = async (path, options = {}) => {
        const all = { ...(!options.withoutLogin && headers), ...options.headers };
        last.target = targetOf(path);
        return readAll(await agent.send(last.target, { ...options, headers: all }));
      };
      async function get(path, more = {}, status = 200) {
        const target = targetOf(path);
        last.target = target;
        let response = await agent.get(target, { ...headers, ...more });
        while (response.headers.location) {
          const next = new URL(response.headers.location, agent.url);
          response = await agent.get(next.pathname + next.search, { ...headers, ...more });
        }
        if (response.status !== status) throw new Error(`${path} was answered ${response.status}`);
        return response.body;
      }
      for (const path of probes) await get(path, {}, 404);
      if (ecosystem.install) return ecosystem.install(get, send);
      const bodies = [];
      for (const path of Object.keys(service.files)) bodies.push(await get(path));
      return bodies.at(-1);
    }
    return { service, publish, install, last, bytes: publish() };
  }

  test('cold, then warm at another agent: one copy crosses the uplink', async () => {
    const { service, install, bytes } = await newService();
    for (const agent of agents) expect(await install(agent)).toEqual(bytes);
    expect(service.copiesSent(bytes)).toBe(1);
  });

  test.each(Object.keys(FAULTS))('%s: what was installed can be installed again', async (fault) => {
    const { service, install, bytes } = await newService();
    await install(agents[0]);
    service.instead = FAULTS[fault];
    const asked = service.requests.length;
    for (const agent of [...agents, ...agents]) expect(await install(agent)).toEqual(bytes);
    // Each agent is told once for each of the service's allowances.
    if (fault === '429') expect(service.requests.length - asked).toBeLessThanOrEqual(4);
  });

  test('offline: a HEAD, a range and a condition are answered at another agent', async () => {
    const { service, install, last, bytes } = await newService();
    await install(agents[0]);
    service.instead = FAULTS.offline;
    const head = await readAll(await agents[1].send(last.target, { method: 'HEAD' }));
    expect([head.status, head.headers['content-length']]).toEqual([200, `${bytes.length}`]);
    const { etag } = head.headers;
    const rest = await agents[1].get(last.target, { range: 'bytes=10-', 'if-range': etag });
    expect(rest.body.equals(bytes.subarray(10))).toBe(true);
    expect((await agents[1].get(last.target, { 'if-none-match': etag })).status).toBe(304);
  });

  test('portal: its page is not kept in the place of any one file', async () => {
    for (let blocked = 0, count = 1; blocked < count; blocked++) {
      const { service, install, bytes } = await newService();
      const { files } = service;
      const paths = Object.keys(files);
      count = paths.length;
      const page = { body: PORTAL_PAGE, headers: { 'content-type': 'text/html' } };
      service.files = { ...files, [paths[blocked]]: page };
      // Only where nothing but a name says that it is no page is it passed on.
      if (ecosystem.isPlain) expect(`${await install(agents[0])}`).toBe(PORTAL_PAGE);
      else await expect(install(agents[0])).rejects.toThrow('502');
      service.files = files;
      for (const agent of agents) expect(await install(agent)).toEqual(bytes);
    }
  });

  test('redirector: mirrors with their own ETags still cost one copy, and may go away', async () => {
    const { service, install, bytes } = await newService();
    const other = await started(startService({ tokens }));
    other.files = service.files;
    const mirrors = ecosystem.isPlain ? [service] : [service, other];
    const redirector = await started(startRedirector(mirrors));
    const { host } = redirector;
    for (const agent of agents) expect(await install(agent, { host })).toEqual(bytes);
    expect(service.copiesSent(bytes) + other.copiesSent(bytes)).toBe(1);
    redirector.routes['*'] = service.instead = other.instead = FAULTS.offline;
    expect(await install(agents[1], { host })).toEqual(bytes);
  });

  test('changed file: every agent has the new one at once', async () => {
    const { install, publish } = await newService();
    for (const agent of agents) await install(agent);
    const changed = publish(ecosystem.needsNewVersion ? '1.0.1' : '1.0.0');
    for (const agent of agents) expect(await install(agent)).toEqual(changed);
  });

  test('a file that was missing is found once it is there', async () => {
    const { service, install, bytes } = await newService();
    const { files } = service;
    service.files = { ...files, [Object.keys(files).at(-1)]: undefined };
    await expect(install(agents[0])).rejects.toThrow('404');
    service.files = files;
    for (const agent of agents) expect(await install(agent)).toEqual(bytes);
  });

  test('logged in: what is public is shared', async () => {
    const { service, install, bytes } = await newService();
    for (const [index, agent] of [...agents, agents[0]].entries()) {
      const headers = { authorization: `Basic ${btoa(`user${index}:example`)}` };
      expect(await install(agent, { headers })).toEqual(bytes);
    }
    expect(service.copiesSent(bytes)).toBe(1);
  });

  test('logged in: what anyone installed can be installed during an outage', async () => {
    const { service, install, bytes } = await newService();
    await install(agents[0]);
    service.instead = FAULTS.offline;
    const headers = { authorization: LOGIN };
    expect(await install(agents[1], { headers, probes: [] })).toEqual(bytes);
  });

  test('logged in: what is private is kept for its owner, and for nobody else', async () => {
    const { service, install, bytes } = await newService();
    service.isPrivate = true;
    const owner = { headers: { authorization: LOGIN } };
    expect(await install(agents[0], owner)).toEqual(bytes);
    for (const instead of [undefined, FAULTS.offline]) {
      service.instead = instead;
      expect(await install(agents[0], owner)).toEqual(bytes);
      for (const agent of agents) {
        for (const path of [...absent, ...Object.keys(service.files)]) {
          for (const headers of [{}, { authorization: `Basic ${btoa('other:example')}` }]) {
            const { status } = await agent.get(route(service.host, path), headers);
            expect(status, path).toBe(instead ? 502 : 401);
          }
        }
      }
    }
  });
});
