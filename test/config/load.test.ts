import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { describeConfig } from '../../src/config/describe.ts';
import { fitDisk } from '../../src/config/fit-disk.ts';
import { loadConfig, parseConfig } from '../../src/config/load.ts';
import { deviceProfileFor, PROFILE_NAMES } from '../../src/config/profiles.ts';
import { testFolder } from '../support/folder.ts';

const GIB = 2 ** 30;
const load = (flags = {}, environment = {}) =>
  loadConfig({ config: '/dev/null', ...flags }, environment);

function fileWith(content) {
  const path = join(testFolder(), 'config.toml');
  writeFileSync(path, content);
  return path;
}

test('flags beat the environment, then the file, then profiles, then defaults', () => {
  const config = fileWith(
    'profile = "pi-zero-2"\nname = "file"\ndisk = "1GB"\n[cache]\nram = "1MB"',
  );
  const environment = { MASHCACHE_NAME: 'variable', MASHCACHE_DISK: '2GB' };
  expect(describeConfig(load({ config, name: 'flag' }, environment))).toMatchObject({
    name: { value: 'flag', source: '--name' },
    disk: { value: 2e9, source: 'MASHCACHE_DISK' },
    'cache.ram': { value: 1e6, source: `${config}:5` },
    'cache.relay_ram': { source: 'profile pi-zero-2' },
    'peer.port': { value: 3143, source: 'default' },
  });
});

test('upstreams from every place add up', () => {
  const config = fileWith('[upstreams]\nA = "http://a.example.org"\nb = "http://old.example.org"');
  const flags = { config, upstream: ['b=http://b.example.org', '/=http://root.example.org'] };
  const environment = { MASHCACHE_UPSTREAM: 'c=http://c.example.org,d=http://d.example.org' };
  const { upstreams } = load(flags, environment).config;
  expect(Object.keys(upstreams).sort()).toEqual(['/', 'A', 'b', 'c', 'd']);
  expect(upstreams.b).toBe('http://b.example.org');
});

test.each(['a,b', 'a b', '["a", "b"]', "['a', 'b']", '[a, b]'])(
  '--set reads %s as a list',
  (typed) => {
    expect(load({ set: [`origins.allow=${typed}`] }).config.origins.allow).toEqual(['a', 'b']);
  },
);

test('text is read by the type of its key', () => {
  const environment = {
    MASHCACHE_GROUP_MAX_CHILDREN: '7',
    MASHCACHE_MQTT_PASSWORD: '007',
    MASHCACHE_SOURCES_ADVERTISE: 'No',
  };
  const { config } = load({ peer: ['a', 'b'] }, environment);
  expect(config.group).toMatchObject({ max_children: 7, peers: ['a', 'b'] });
  expect([config.mqtt.password, config.sources.advertise]).toEqual(['007', false]);
});

test.each([
  ['8080', '0.0.0.0', 8080],
  [':8080', '0.0.0.0', 8080],
  ['127.0.0.1', '127.0.0.1', 3142],
  ['[::1]:0', '::1', 0],
])('listen %s', (listen, host, port) =>
  expect(parseConfig({ listen }).listen).toEqual({ host, port }),
);

test('a path in a file is relative to the file', () => {
  const config = fileWith('data_dir = "data"');
  expect(load({ config }).config.data_dir).toBe(join(dirname(config), 'data'));
});

describe('a mistake is named with its place and its fix', () => {
  test.each([
    [
      '\n[group]\nmax_childs = 3',
      /toml:3: unknown key "group.max_childs"; did you mean "group.max_children"/,
    ],
    ['[gruop]\nmax_children = 3', /toml:1: .*did you mean "group.max_children"/],
    ['[cache]\ndisk = "1GB"', /toml:2: .*above the first \[table\]/],
    ['disk = "lots"', /toml:1: disk = "lots": must be a size/],
    [Buffer.from('# caf\u00e9\ndata_dir = "/caf\u00e9"', 'latin1'), /toml:2: is not UTF-8/],
    ['disk = 20', /needs a unit/],
    ['disk = 2GiB', /toml:1: the value of disk needs quotes/],
    ['disk: "2GiB"', /"=" and not ":"/],
    ['name = \u201cpi\u201d', /curly quotes/],
    ['disk = "1GB"\nDisk = "2GB"', /disk is set twice/],
    ['profile = "pi4"', /toml:1: unknown profile "pi4"; choose from .*pi-4/],
    ['listen = "host:99999"', /must be HOST:PORT/],
    ['key = "x"', /use "mashcache join INVITE"/],
    ['[upstreams]\nhttps = "http://example.org"', /collides with the built-in route \/https\//],
    ['[upstreams]\nnpm2 = "example.org"', /upstreams.npm2 = "example.org": must be an http/],
  ])('%j', (text, message) => expect(() => load({ config: fileWith(text) })).toThrow(message));

  test('an unknown variable only warns', () => {
    expect(load({}, { MASHCACHE_DISC: '1GB' }).warnings.join()).toMatch(/mean MASHCACHE_DISK\?/);
  });
});

test('secrets are hidden in listings and in errors', () => {
  const loaded = load({ mqtt: 'mqtt://me:hunter2@example.org', set: ['mqtt.password=hunter2'] });
  expect(JSON.stringify(describeConfig(loaded))).not.toContain('hunter2');
  expect(() => load({ mqtt: 'mqt://me:hunter2@example.org' })).toThrow('"mqt://***@example.org"');
});

test.each([
  ['a byte-order mark', (text) => `\ufeff${text}`],
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['other letter case', (text) => text.replace('[group]\nmax_children', '[Group]\nMax-Children')],
])('a file saved with %s reads the same', (_how, save) => {
  const clean = readFileSync(new URL('../fixtures/v1/config.toml', import.meta.url), 'utf8');
  const { config } = load({ config: fileWith(save(clean)) });
  expect(config).toEqual(load({ config: fileWith(clean) }).config);
  expect(config).toMatchObject({ name: 'kitchen', disk: 1.5 * GIB, group: { max_children: 7 } });
});

test.each(PROFILE_NAMES)('the profile %s loads', (name) => {
  expect(parseConfig({ profile: name }).profile.at(-1)).toBe(name);
});

test.each([
  ['Raspberry Pi Zero 2 W Rev 1.0', 0.42, false, 'pi-zero-2'],
  ['Raspberry Pi 3 Model B Plus Rev 1.3', 0.9, false, 'pi-zero-2'],
  ['Raspberry Pi 400 Rev 1.0', 3.7, false, 'pi-4'],
  ['Raspberry Pi 5 Model B Rev 1.0', 7.9, false, 'pi-5'],
  ['', 16, true, 'laptop'],
  ['', 16, false, 'pc'],
])('"%s" with %d GiB and battery %s is %s', (model, gibibytes, hasBattery, profile) => {
  expect(deviceProfileFor({ model, memoryBytes: gibibytes * GIB, hasBattery })).toBe(profile);
});

test("a profile's disk is cut to fit, and the owner's is not", async () => {
  const huge = 2 ** 52;
  const preset = load({ dataDir: testFolder() });
  preset.config.disk = huge;
  const chosen = load({ dataDir: testFolder(), disk: String(huge) });
  await Promise.all([fitDisk(preset), fitDisk(chosen)]);
  expect(preset.config.disk).toBeLessThan(huge);
  expect(chosen.config.disk).toBe(huge);
});
