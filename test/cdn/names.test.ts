// DNS answers, the HTTPS pass-through, and what `use` and `doctor` make of them.
import { Resolver } from 'node:dns/promises';
import { once } from 'node:events';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import { decode, encode, streamDecode, streamEncode } from 'dns-packet';
import { afterAll, describe, expect, test } from 'vitest';
import { Answers } from '../../src/cdn/dns/answers.ts';
import { addressFor, placeOf as placeOnMachine } from '../../src/cdn/dns/offer.ts';
import { RESOLVERS } from '../../src/cdn/dns/resolver-lines.ts';
import { KnownHosts } from '../../src/cdn/list/hosts.ts';
import { judgeDownloads } from '../../src/cli/doctor/download-checks.ts';
import { parseAddress } from '../../src/http/index.ts';
import { startTestGroup } from '../support/agents.ts';
import { runCli, temporaryFolder } from '../support/bundle.ts';
import { writeList } from '../support/cache-domains.ts';
import { until } from '../support/wait.ts';
import { placeOf, startResolver } from './support.ts';

const NAMES = ['lancache.steamcontent.com', '*.cdn.example.org'];
const folder = temporaryFolder();
// Only root may listen on 443, so names are left to a proxy, which echoes what a tunnel brings.
const resolver = await startResolver(() => undefined);
const tunnels = [];
const proxy = createServer().on('connect', ({ url }, socket) => {
  tunnels.push(url);
  socket.on('error', () => undefined).write('HTTP/1.1 200 OK\r\n\r\n');
  socket.pipe(socket);
});
await once(proxy.listen(0, '127.0.0.1'), 'listening');
const domains = writeList(folder, { steam: NAMES });
const group = await startTestGroup(3, (index) => {
  const ports = {
    listen: `127.0.0.${index + 2}:0`,
    tls_listen: '127.0.0.1:0',
    dns_listen: '127.0.0.1:0',
  };
  const origins = { proxy: `http://127.0.0.1:${proxy.address().port}` };
  return index < 2 ? { origins, cdn: { ...ports, domains, resolver: resolver.address } } : {};
});
const [agent, other, plain] = group.agents;
const dns = await placeOf(agent, 'dns_listen');
const client = new Resolver();
client.setServers([`${dns.host}:${dns.port}`]);

afterAll(async () => {
  await Promise.all([group.stop(), resolver.stop()]);
  proxy.close();
  rmSync(folder, { recursive: true });
});

const queryFor = (name, type = 'A') => ({ type: 'query', id: 7, questions: [{ name, type }] });

describe('DNS', () => {
  test('answers listed names, and refuses all others', async () => {
    for (const name of ['LanCache.SteamContent.com', 'a.b.cdn.example.org'])
      expect((await client.resolve4(name))[0]).toMatch(/^127\.0\.0\.[23]$/);
    await expect(client.resolve6(NAMES[0])).rejects.toThrow('ENODATA');
    await expect(client.resolveTxt(NAMES[0])).rejects.toThrow('ENODATA');
    for (const name of ['cdn.example.org', 'example.net', 'cache1.steamcontent.com'])
      await expect(client.resolve4(name)).rejects.toThrow('EREFUSED');
  });

  test('over TCP takes questions in any pieces', async () => {
    const socket = connect(dns);
    const question = streamEncode(queryFor(NAMES[0]));
    socket.write(question.subarray(0, 1));
    socket.end(Buffer.concat([question.subarray(1), streamEncode(queryFor('example.net'))]));
    const replies = Buffer.concat(await socket.toArray());
    const rest = replies.subarray(2 + replies.readUInt16BE(0));
    expect([replies, rest].map((bytes) => streamDecode(bytes).rcode)).toEqual([
      'NOERROR',
      'REFUSED',
    ]);
  });

  test('takes turns among members with headroom, or among all if none has any', async () => {
    const hosts = new KnownHosts([{ name: 'steam', names: NAMES }]);
    let loads = [];
    const offers = async () =>
      loads.map((utilization, index) => ({
        http: { port: 80, addresses: [`10.0.0.${index}`, `fd00::${index + 1}`], elsewhere: [] },
        services: index === 3 ? ['other'] : ['steam'],
        utilization,
      }));
    const answers = new Answers({
      hosts: () => hosts,
      offers,
      allows: (asker) => `${asker}` !== '10.9.9.9',
    });
    const ask = async (type, asker = '10.0.0.9') => {
      const reply = decode(
        await answers.replyTo(encode(queryFor(NAMES[0], type)), parseAddress(asker)),
      );
      return reply.answers.map(({ data }) => data).join() || reply.rcode;
    };
    expect(await ask('A')).toBe('SERVFAIL');
    loads = [0.1, 0.95, 0.5, 0];
    expect([await ask('A'), await ask('A')]).toEqual(['10.0.0.0,10.0.0.2', '10.0.0.2,10.0.0.0']);
    expect(await ask('AAAA')).toBe('fd00::1,fd00::3');
    loads = [1, 2];
    expect(await ask('A')).toBe('10.0.0.0,10.0.0.1');
    expect(await ask('A', '10.9.9.9')).toBe('REFUSED');
  });

  test('gives an address that the asker can use', () => {
    const link = (...cidrs) =>
      cidrs.map((cidr) => ({
        address: cidr.split('/')[0],
        cidr,
        family: cidr.includes(':') ? 'IPv6' : 'IPv4',
        internal: cidr.startsWith('127'),
        scopeid: cidr.startsWith('fe80') ? 2 : 0,
      }));
    const links = [
      link('127.0.0.1/8'),
      link('10.1.0.2/24'),
      link('10.0.0.2/24', 'fe80::2/64', '2a00::2/64', 'fd00::2/64'),
    ];
    const given = (host, family, asker) =>
      addressFor(
        placeOnMachine({ host, port: 80 }, '10.0.0.2', links),
        family,
        parseAddress(asker),
      );
    expect(given('0.0.0.0', 'ipv4', '127.0.0.1')).toBe('10.0.0.2');
    expect(given('0.0.0.0', 'ipv4', '10.1.0.9')).toBe('10.1.0.2');
    expect(given('0.0.0.0', 'ipv6', '10.0.0.9')).toBeUndefined();
    expect(given('::', 'ipv6', '10.0.0.9')).toBe('fd00::2');
    expect(given('127.0.0.1', 'ipv4', '10.0.0.9')).toBeUndefined();
  });
});

test('HTTPS is passed through to listed names, and to no other', async () => {
  const place = await placeOf(agent, 'tls_listen');
  const failureAt = async (servername) =>
    (await once(connectTls({ ...place, servername }), 'error'))[0].code;
  // Its own hello comes back to it.
  expect(await failureAt('a.cdn.example.org')).toMatch(/UNEXPECTED_MESSAGE/);
  expect(await failureAt('example.net')).toMatch(/UNRECOGNIZED_NAME/);
  expect(await failureAt(undefined)).toMatch(/UNRECOGNIZED_NAME/);
  expect(tunnels).toEqual(['a.cdn.example.org:443']);
  expect(agent.lines.join()).toContain('example.net is not a host in cdn.domains');
});

describe('use', () => {
  test('writes and removes a file of its own, and no other', async () => {
    const file = join(folder, 'dnsmasq.d', 'cache.conf');
    const use = (...more) =>
      runCli(['use', 'pihole', '--agent', agent.url, '--file', file, ...more]);
    expect((await use('--write')).stdout).toContain('misc.etc_dnsmasq_d');
    expect(readFileSync(file, 'utf8')).toContain(
      `server=/*.cdn.example.org/127.0.0.1#${dns.port}\n`,
    );
    expect((await use('--undo')).stdout).toContain('Removed');
    writeFileSync(file, 'cache-size=100\n');
    expect((await use('--write')).stderr).toContain('mashcache did not write it');
  });

  test('says what an agent lacks', async () => {
    const { code, stderr } = await runCli(['use', 'unbound', '--data-dir', plain.dataDir]);
    expect([code, stderr]).toEqual([1, expect.stringContaining('set cdn.domains')]);
  });

  test('has AdGuard Home ask the agents, or else rewrite and keep IPv6 in', () => {
    const plan = { names: ['a.org', '*.b.org', 'x.b.org'], servers: [], caches: ['10.0.0.2'] };
    expect(RESOLVERS.adguard(plan).lines).toEqual([
      '|a.org^$dnsrewrite=10.0.0.2',
      '|a.org^$dnstype=AAAA',
      '||b.org^$dnsrewrite=10.0.0.2',
      '||b.org^$dnstype=AAAA',
    ]);
    const servers = ['10.0.0.2', 'fd00::3'].map((host) => ({ host, port: 53 }));
    expect(RESOLVERS.adguard({ ...plan, servers }).lines).toEqual([
      '[/a.org/]10.0.0.2:53 [fd00::3]:53',
      '[/*.a.org/]#',
      '[/*.b.org/]10.0.0.2:53 [fd00::3]:53',
    ]);
  });
});

describe('doctor', () => {
  const member = { name: 'pi', http: { port: 80 }, tls: { port: 443 }, dns: { port: 53 } };
  const lookup = { host: 'a.org', ours: ['10.0.0.2'], others: [] };
  const sound = {
    list: { services: 1, names: ['a.org'] },
    members: [member],
    origin: { host: 'a.org' },
    hasResolver: true,
    refusedHosts: [],
    unreachable: [],
    lookups: [lookup],
  };

  test.each([
    [{}, /^$/],
    [{ list: { names: [], fault: 'no list' } }, /^fail no list$/],
    [{ members: [{ ...member, tls: undefined }] }, /^warn HTTPS .* fails at pi/],
    [{ unreachable: [{ name: 'pi', key: 'listen' }] }, /^fail cdn.listen of pi does not answer/],
    [{ lookups: [{ ...lookup, ours: [] }] }, /^warn .* go round the cache$/],
    [{ lookups: [{ ...lookup, others: ['2001:db8::1'] }] }, /^fail .* IPv6 go round/],
    [{ origin: { fault: 'a loop', isLoop: true } }, /^fail a loop$/],
    [{ hasResolver: false }, /^warn cdn.resolver is not set/],
  ])('names the broken link in %j', (change, said) => {
    const facts = { ...sound, ...change };
    const faults = judgeDownloads(facts, facts).filter(({ verdict }) => verdict !== 'ok');
    expect(faults.map(({ verdict, found }) => `${verdict} ${found}`).join('\n')).toMatch(said);
  });
});

test('a member that has gone is left out of answers', async () => {
  const addresses = async () => (await client.resolve4(NAMES[0])).sort().join();
  await until(async () => (await addresses()) === '127.0.0.2,127.0.0.3');
  await other.halt();
  await until(async () => (await addresses()) === '127.0.0.2');
});
