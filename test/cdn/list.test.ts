import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createLog } from '../../src/base/log.ts';
import { parseIndex, parseNames } from '../../src/cdn/list/format.ts';
import { KnownHosts } from '../../src/cdn/list/hosts.ts';
import { ListKeeper } from '../../src/cdn/list/keeper.ts';
import { listSourceOf } from '../../src/cdn/list/source.ts';
import { parseConfig } from '../../src/config/load.ts';
import { startTestAgent } from '../support/agents.ts';
import { listFiles, writeList } from '../support/cache-domains.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { testFolder } from '../support/folder.ts';
import { startOrigin } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const contextOf = (data_dir, cdn = {}, lines = []) => ({
  config: parseConfig({ data_dir, cdn, origins: { proxy: 'off' } }),
  identity: { id: 'test' },
  log: createLog('info', (line) => lines.push(line)),
});

async function startKeeper(domains, cdn = {}, dataDir = testFolder()) {
  const lines = [];
  const keeper = new ListKeeper(contextOf(dataDir, cdn, lines), domains);
  onTestFinished(() => keeper.stop());
  await keeper.start();
  return Object.assign(keeper, { lines });
}

describe('the files', () => {
  const text =
    '# Games\r\nA.example.org.  # the old one\r\n\r\n\t*.cdn.example.org\r\n"bücher.example.org"';

  test.each([
    ['UTF-8', Buffer.from(text)],
    ['UTF-8 with a mark', Buffer.from(`\uFEFF${text}`)],
    ['UTF-16', Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['old Mac lines', Buffer.from(text.replaceAll('\n', ''))],
  ])('are read as %s', (_, bytes) => {
    const names = ['a.example.org', '*.cdn.example.org', 'xn--bcher-kva.example.org'];
    expect(parseNames('game.txt', bytes)).toEqual({ names, warnings: [] });
  });

  test.each(['*', '*.org', 'a*.example.org', '10.0.0.1', 'http://example.org/', 'a b.org', 'nas'])(
    'leave out %s, and say where',
    (line) => {
      expect(parseNames('game.txt', Buffer.from(`example.org\n${line}`))).toEqual({
        names: ['example.org'],
        warnings: [`game.txt, line 2: "${line}" is not a host or *.DOMAIN`],
      });
    },
  );

  test.each([
    ['{"cache_domains": [', 'is not JSON'],
    ['{}', 'cache_domains is missing'],
    ['{"cache_domains": [{"name": "a"}]}', 'cache_domains.0.domain_files is missing'],
    ['{"cache_domains": [{"name": "a", "domain_files": ["../key"]}]}', "in the list's folder"],
    ['<html>Sign in', 'a web page came'],
  ])('%s is refused with its cause', (json, cause) => {
    expect(() => parseIndex(Buffer.from(json))).toThrow(cause);
  });
});

test('an exact name comes first, then the longest wildcard, and Steam only with its trigger', () => {
  const hosts = new KnownHosts([
    { name: 'wide', names: ['*.example.org', '*.example.co.uk', '*.co.uk'] },
    { name: 'narrow', names: ['*.a.example.org', 'b.example.org', 'one.akamaized.net'] },
    { name: 'shared', names: ['*.example.org.edgesuite.net', 'b.example.org'] },
  ]);
  const spaces = {
    'a.example.org': 'wide',
    'x.a.example.org': 'narrow',
    'b.example.org': 'narrow',
    'one.akamaized.net': 'narrow',
    'x.example.co.uk': 'wide',
    'other.co.uk': 'other.co.uk',
    'x.example.org.edgesuite.net': 'x.example.org.edgesuite.net',
    'example.org': undefined,
    '*.example.org': undefined,
    'cache1.steamcontent.com': undefined,
  };
  expect(Object.keys(spaces).map((host) => hosts.find(host)?.space)).toEqual(Object.values(spaces));
});

test("a repository's page stands for its files", async () => {
  const places = ['', '.git', '/tree/next/', '/blob/next/cache_domains.json'].map(
    (ending) => listSourceOf(contextOf(testFolder()), `https://github.com/a/b${ending}`).place,
  );
  const raw = 'https://raw.githubusercontent.com/a/b';
  expect(places).toEqual([`${raw}/HEAD/`, `${raw}/HEAD/`, `${raw}/next/`, `${raw}/next/`]);
});

test('a folder is followed as it is edited, but not into a mistake', async () => {
  const folder = writeList(testFolder(), { game: ['a.example.org'], other: ['o.example.org'] });
  const keeper = await startKeeper(folder, { services: ['Game'] });
  expect(keeper.hosts.names).toEqual(['a.example.org']);
  writeFileSync(join(folder, 'game.txt'), 'b.example.org');
  await until(() => keeper.hosts.names[0] === 'b.example.org');
  rmSync(join(folder, 'other.txt'));
  await until(() => keeper.lines.join().includes('cannot read other.txt: there is no such file'));
  expect(keeper.hosts.names).toEqual(['b.example.org']);
  await expect(startKeeper(folder)).rejects.toThrow('cannot read other.txt');
});

test('a URL is read on a schedule, and its last good copy serves an offline start', async () => {
  const server = await stoppedAfter(startOrigin());
  const publish = (services) => {
    for (const [name, text] of Object.entries(listFiles(services)))
      server.routes[`/list/${name}`] = (_request, response) => response.end(text);
  };
  const dataDir = testFolder();
  const keeper = await startKeeper(`${server.url}/list`, { refresh: '* * * * * *' }, dataDir);
  expect([keeper.hosts, keeper.fault]).toEqual([
    undefined,
    expect.stringContaining('answered 404'),
  ]);
  for (const name of ['a.example.org', 'b.example.org']) {
    publish({ game: [name] });
    await until(() => keeper.hosts.names[0] === name);
  }
  publish({ game: ['<html>Sign in'] });
  await until(() => keeper.fault?.includes('a web page came in place of game.txt'));
  await Promise.all([keeper.stop(), server.stop()]);

  const offline = await startKeeper(`${server.url}/list/cache_domains.json`, {}, dataDir);
  expect(offline.hosts.names).toEqual(['b.example.org']);
  expect(offline.lines.join()).toContain('using the last good list');
  expect((await startKeeper(`${server.url}/another`, {}, dataDir)).hosts).toBeUndefined();
});

test('a saved list of format 1 is read', async () => {
  const dataDir = testFolder();
  cpSync(
    new URL('../fixtures/v2/cdn/cdn-domains.cbor', import.meta.url),
    join(dataDir, 'cdn-domains.cbor'),
  );
  const { hosts } = await startKeeper('/nowhere/cache-domains', {}, dataDir);
  expect(hosts.services).toEqual([{ name: 'game', names: ['*.example.org'] }]);
});

test('wrong settings stop the start, and name the key', async () => {
  const domains = writeList(testFolder(), { game: ['a.example.org'] });
  const taken = await stoppedAfter(startOrigin());
  const faults = [
    [{ listen: '127.0.0.1:0' }, 'cdn.domains is not set'],
    [
      { domains: 'ftp://example.org/' },
      'cdn.domains: "ftp://example.org/" is not a folder or a URL',
    ],
    [{ domains, services: 'steam' }, 'cdn.services: the list has no "steam"; it has game'],
    [{ domains, resolver: 'dns.example.org' }, /cdn.resolver.*ADDRESS/],
    [{ domains, dns_listen: `127.0.0.1:${taken.port}` }, /cdn.dns_listen: .* already in use/],
  ];
  await Promise.all(
    faults.map(([cdn, cause]) => expect(startTestAgent({ cdn })).rejects.toThrow(cause)),
  );
});
