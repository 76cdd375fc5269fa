import { runInNewContext } from 'node:vm';
import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../src/base/random.ts';
import { parseConfig } from '../../src/config/load.ts';
import { NameClaim } from '../../src/gateway/discovery/name-claim.ts';
import { proxyConfig } from '../../src/gateway/discovery/proxy-config.ts';
import { clientUrl } from '../../src/http/client-url.ts';
import { startTestAgent, startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { startOrigin } from '../support/origin.ts';

/** Claims on one link, where what is sent arrives a few milliseconds later. */
function linkOf(seed) {
  const random = seededRandom(seed);
  const live = new Set();
  let flying = [];
  let now = 0;
  let count = 0;
  const link = {
    add(community, standing) {
      const self = { address: `192.0.2.${++count}`, community, standing };
      const agent = { self, claim: new NameClaim(() => self, random) };
      live.add(agent);
      agent.claim.hearQuery(now);
      return agent;
    },
    kill: (agent) => live.delete(agent),
    holders: () => [...live].filter(({ claim }) => claim.isAnswering),
    ask: () => flying.push({ at: now, kind: 'probe' }),
    run(ms) {
      for (const end = now + ms; now < end; now += 5) {
        const due = flying.filter(({ at }) => at <= now);
        flying = flying.filter(({ at }) => at > now);
        for (const agent of live) {
          for (const { kind, from } of due) {
            if (kind === 'probe') agent.claim.hearQuery(now);
            else if (from !== agent) agent.claim.hearAnswer(from.self, now);
          }
          if (agent.claim.wakeAt > now) continue;
          flying.push({ at: now + 40 * random(), kind: agent.claim.tick(now), from: agent });
        }
      }
    },
  };
  return link;
}

describe.each([1, 2, 3, 4, 5])("the community's name, seed %d", (seed) => {
  test('has one holder, and another within a second of a query that it does not answer', () => {
    const link = linkOf(seed);
    for (let index = 0; index < 12; index++) link.add('a', 3);
    link.run(5000);
    for (let left = 11; left > 0; left--) {
      expect(link.holders()).toHaveLength(1);
      link.kill(link.holders()[0]);
      link.ask();
      link.run(700);
      expect(link.holders()).not.toEqual([]);
      link.run(4000);
    }
  });

  test('stays in the community that has it, and is not kept by a machine that is alone', () => {
    const link = linkOf(seed);
    link.add('alone', 1);
    link.run(2000);
    for (let index = 0; index < 3; index++) link.add('first', 3);
    link.run(5000);
    for (let index = 0; index < 3; index++) link.add('second', 3);
    link.run(5000);
    for (const community of ['first', 'first', 'first', 'second']) {
      expect(link.holders().map(({ self }) => self.community)).toEqual([community]);
      link.kill(link.holders()[0]);
      link.ask();
      link.run(6000);
    }
  });
});

test('an agent makes way for a machine whose host name it is', () => {
  const link = linkOf(1);
  const { claim } = link.add('a', 3);
  link.run(1000);
  expect(claim.isAnswering).toBe(true);
  claim.hearAnswer({ address: '192.0.2.99', standing: Infinity }, 1000);
  expect(claim.isAnswering).toBe(false);
});

test.each([
  ['Library', 'library.local'],
  [' room-2.local. ', 'room-2.local'],
  ['OFF', 'off'],
  [false, 'off'],
])('the name %j is %s', (typed, name) => {
  expect(parseConfig({ clients: { local_name: typed } }).clients.local_name).toBe(name);
});

test.each(['cache.example.org', 'two words', '-a', ''])('the name %j is refused', (typed) => {
  expect(() => parseConfig({ clients: { local_name: typed } })).toThrow(/clients.local_name/);
});

test.each([
  ['0.0.0.0', '192.0.2.1', 'http://192.0.2.1:80'],
  ['::', 'fd00::1', 'http://[fd00::1]:80'],
  ['::', 'fe80::1%eth0', 'http://127.0.0.1:80'],
  ['0.0.0.0', 'fd00::1', 'http://127.0.0.1:80'],
  ['192.0.2.9', '192.0.2.1', 'http://192.0.2.9:80'],
])('a server on %s of the machine %s is at %s', (host, ownHost, url) => {
  expect(clientUrl({ host, port: 80 }, ownHost)).toBe(url);
});

function routeOf(script, url) {
  const addresses = { 'intranet.example.org': '172.20.0.1', 'www.example.org': '203.0.113.1' };
  return runInNewContext(`${script}; FindProxyForURL(url, host)`, {
    url,
    host: new URL(url).hostname,
    isPlainHostName: (host) => !host.includes('.'),
    dnsResolve: (host) => (/^[\d.]+$/.test(host) ? host : (addresses[host] ?? null)),
  });
}

describe('the proxy auto-config file', () => {
  test.each([
    ['http://www.example.org/a', 'PROXY a:1; PROXY b:2; DIRECT'],
    ['http://unresolved.example.org:80/', 'PROXY a:1; PROXY b:2; DIRECT'],
    ['https://www.example.org/', 'DIRECT'],
    ['http://www.example.org:8080/', 'DIRECT'],
    ['http://intranet.example.org/', 'DIRECT'],
    ['http://192.168.1.1/', 'DIRECT'],
    ['http://printer/', 'DIRECT'],
    ['http://mashcache.local/', 'DIRECT'],
  ])('sends %s to %s', (url, route) => {
    expect(routeOf(proxyConfig(['a:1', 'b:2']), url)).toBe(route);
  });

  test('names the live members, each at its own port', async () => {
    const { agents } = await stoppedAfter(startTestGroup(2));
    const routeAt = async (path) => {
      const response = await agents[0].get(path);
      expect(response.headers['content-type']).toBe('application/x-ns-proxy-autoconfig');
      return routeOf(response.text(), 'http://www.example.org/').split('; ');
    };
    const proxies = agents.map(({ port }) => `PROXY 127.0.0.1:${port}`);
    expect((await routeAt('/proxy.pac')).slice(0, -1).sort()).toEqual(proxies.toSorted());
    await agents[1].halt();
    expect(await routeAt('/wpad.dat')).toEqual([proxies[0], 'DIRECT']);
  });

  test('leaves its path to an upstream of that name', async () => {
    const origin = await stoppedAfter(startOrigin({ '*': (_, response) => response.end('own') }));
    const agent = await stoppedAfter(startTestAgent({ upstreams: { 'proxy.pac': origin.url } }));
    expect((await agent.get('/proxy.pac')).text()).toBe('own');
    expect((await agent.get('/wpad.dat')).text()).toContain('FindProxyForURL');
  });
});
