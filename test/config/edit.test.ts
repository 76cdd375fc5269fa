import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { slotOf } from '../../src/config/assignments.ts';
import { withValues } from '../../src/config/edit/edit-file.ts';
import { tryContent } from '../../src/config/load.ts';
import { FUZZ } from '../support/fuzz.ts';

const editBytes = (bytes, path, value) => withValues('c.toml', bytes, [[slotOf(path, ''), value]]);
const edit = (text, path, value) => editBytes(Buffer.from(text), path, value).toString();
const read = (content) => tryContent('c.toml', Buffer.from(content), {}, {}).config;

test.each([
  ['', 'disk', '1GB', 'disk = "1GB"\n'],
  ['Disk  = "2#GB"  # card\r\n', 'disk', '1GB', 'Disk  = "1GB"  # card\r\n'],
  ['name = "a"', 'disk', '1GB', 'name = "a"\ndisk = "1GB"'],
  ['# top\n\n# of it\n[group]\n', 'name', 'a', '# top\nname = "a"\n\n# of it\n[group]\n'],
  [
    '[clients]\nallow = [\n "a", # x\n]  # y\n',
    'clients.allow',
    ['b'],
    '[clients]\nallow = ["b"]  # y\n',
  ],
  [
    '[cache]\nram = 1\n\n[group]\n',
    'cache.winners',
    2,
    '[cache]\nram = 1\nwinners = 2\n\n[group]\n',
  ],
  ['cache.ram = 1\n', 'cache.winners', 2, 'cache.ram = 1\ncache.winners = 2\n'],
  ['cache = { ram = 1 } # x\n', 'cache.winners', 2, 'cache = { ram = 1, winners = 2 } # x\n'],
  ['upstreams = { a = "x", b = "y" }\n', 'upstreams.a', undefined, 'upstreams = { b = "y" }\n'],
  ['[upstream]\na = "x"\n', 'upstreams./', 'y', '[upstream]\na = "x"\n"/" = "y"\n'],
  ['[upstreams]\na = "x"\nb = "y"\n[group]\n', 'upstreams', undefined, '[upstreams]\n[group]\n'],
  ['domain = """\ndisk = 1\n"""\n', 'disk', undefined, 'domain = """\ndisk = 1\n"""\n'],
  ['mqtt = "mqtt://a"\n', 'mqtt.url', 'mqtt://b', 'mqtt = "mqtt://b"\n'],
  ['mqtt = "mqtt://a"\n', 'mqtt.username', 'u', 'mqtt.url = "mqtt://a"\nmqtt.username = "u"\n'],
  ['\ufeffname = "a"\n', 'name', 'b', '\ufeffname = "b"\n'],
])('%j with %s = %j', (before, path, value, after) => {
  expect(edit(before, path, value)).toBe(after);
});

test('a comment in a legacy code page keeps its bytes, and UTF-16 is read', () => {
  const legacy = Buffer.from('# K\xfcche\r\n', 'latin1');
  const edited = editBytes(legacy, 'domain', 'Büro');
  expect(edited.subarray(0, legacy.length)).toEqual(legacy);
  expect(read(edited).domain).toBe('Büro');
  const wide = Buffer.from('\ufeffname = "é"\r\n', 'utf16le');
  expect(read(editBytes(wide, 'domain', 'x'))).toMatchObject({ name: 'é', domain: 'x' });
});

test('any text is read back, changes nothing else, and unsetting restores the file', async () => {
  const lines = ['# note', '', 'name = "a" # n', 'cache.ram = 1', 'group = { max_hops = 2 }'];
  const tables = ['[upstreams]\na = "http://a"', '# why\n[origins]\nallow = [\n"a",\n]'];
  const files = fc
    .tuple(fc.shuffledSubarray(lines), fc.shuffledSubarray(tables), fc.constantFrom('\n', '\r\n'))
    .map(([top, rest, end]) => `${['# top', ...top, ...rest].join('\n')}\n`.replaceAll('\n', end));
  const paths = fc.constantFrom('domain', 'origins.proxy', 'mqtt.username');
  await fc.assert(
    fc.property(files, paths, fc.string(), (file, path, value) => {
      const edited = edit(file, path, value);
      const expected = read(file);
      const [first, second] = path.split('.');
      if (second) expected[first][second] = value;
      else expected[first] = value;
      expect(read(edited)).toEqual(expected);
      expect(edit(edited, path, undefined)).toBe(file);
    }),
    FUZZ,
  );
});
