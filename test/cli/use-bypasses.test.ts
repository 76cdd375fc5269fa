import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { checkClients } from '../../src/cli/doctor/client-checks.ts';
import { iniSection } from '../../src/ecosystems/setup/keys.ts';
import { FUZZ } from '../support/fuzz.ts';
import { AGENT, clientWith, newHome, printing, runUse } from './use-support.ts';

vi.mock('../../src/cli/use/try-agent.ts', () => ({ tryAgent: async () => [] }));

const REGISTRY = 'registry=https://example.org/base/\n';

/** Writes twice and undoes. Resolves to what was printed and written. */
async function roundTrip(client, ...flags) {
  const original = client.read();
  const printed = await client.use('--write', ...flags);
  const written = client.read();
  await client.use('--write', ...flags);
  expect(client.read()).toBe(written);
  await client.use('--undo');
  expect(client.read()).toBe(original);
  return { printed, written };
}

test.each([
  '"https://example.org/base/"',
  "'https://example.org/base'",
  'https://example.org/base/ # ours',
  `\${MIRROR}/base/`,
])('npm keeps its registry %s, and its lock files portable', async (value) => {
  const client = clientWith('npm', `registry=${value}\n`);
  vi.stubEnv('MIRROR', 'https://example.org');
  expect((await roundTrip(client)).written).toBe(
    `registry=${AGENT}/npm/example.org/base/_portable/\nreplace-registry-host=https://example.org/base/\n`,
  );
});

test.each([
  ['an old npm', '', { 'bin/npm': printing('10.8.2') }, 'npm 10.8.2'],
  ['a scope that npm would confuse', '@org:registry=https://example.org:8443/base/\n', {}, '@org'],
])('with %s, use says first that lock files will name the agent', async (_, more, home, cause) => {
  const { printed, written } = await roundTrip(clientWith('npm', REGISTRY + more, { home }));
  expect(printed.split('\n')[0]).toMatch(new RegExp(`lock files will name the agent.*${cause}`));
  expect(written).toBe(`registry=${AGENT}/npm/example.org/base/\n${more}`);
});

test.each(['yarn', 'bun'])(
  '%s is told first that its lock files will not be portable',
  async (name) => {
    const printed = await clientWith(name).use('--host', 'example.org');
    expect(printed).toMatch(/^# Warning: .* cannot keep lock files portable/);
  },
);

test("a login is copied for an agent on this machine, and only that registry's", async () => {
  const logins =
    '//example.org/:_authToken=wide\n//example.org/base/:_authToken="secret"\n//other.example.org/:_authToken=other\n';
  const client = clientWith('npm', REGISTRY + logins);
  const near = await roundTrip(client, '--agent', '127.0.0.1');
  expect(near.written.match(/^\/\/127.*/gm)).toEqual([
    '//127.0.0.1:3142/npm/example.org/base/:_authToken="secret"',
  ]);
  const far = await roundTrip(client);
  expect(far.written).not.toContain('\n//cache');
  expect(far.printed).toMatch(/^# Warning: Your login to example.org is not copied/);
  expect(near.printed + far.printed).not.toContain('secret');
});

test('scopes and variables that go round the cache are named', async () => {
  const client = clientWith('npm', `${REGISTRY}@org:registry=https://me:secret@org.example.org/\n`);
  vi.stubEnv('npm_config_registry', 'https://example.org');
  const printed = await client.use();
  expect(printed).toContain('@org come straight from https://org.example.org/');
  expect(printed).toContain('npm_config_registry is set');
});

test('what version 0.1 wrote is brought up to date, and undone', async () => {
  for (const [name, original, old, updated] of [
    [
      'npm',
      REGISTRY,
      `registry=${AGENT}/npm/example.org/base/\n`,
      '/npm/example.org/base/_portable/',
    ],
    [
      'dnf',
      '[a]\nbaseurl=https://example.org/os\n',
      `[a]\nbaseurl=${AGENT}/dnf/example.org/os\n`,
      '/os https://example.org/os',
    ],
  ]) {
    const client = clientWith(name, old);
    writeFileSync(`${client.path}.mashcache.bak`, original);
    await client.use('--write');
    expect(client.read()).toContain(updated);
    await client.use('--undo');
    expect(client.read()).toBe(original);
  }
});

test('Yarn 1 is set with a flag only where .npmrc would win otherwise', async () => {
  const { printed, written } = await roundTrip(
    clientWith('yarn', '# mine\n', { home: { '.npmrc': REGISTRY } }),
  );
  expect(written).toBe(`# mine\n--registry "${AGENT}/npm/example.org/base/"\n`);
  expect(printed).toContain("wins over a project's own registry");
});

test('Yarn 2 and later keep the hosts that they allowed, and their scopes', async () => {
  const scopes = 'npmScopes:\n  org:\n    npmRegistryServer: https://org.example.org\n';
  const original = `npmRegistryServer: 'https://example.org'\nunsafeHttpWhitelist:\n  - "*.example.org"\n${scopes}`;
  const { printed, written } = await roundTrip(
    clientWith('yarn', original, { file: '.yarnrc.yml' }),
  );
  expect(written).toBe(
    `npmRegistryServer: "${AGENT}/npm/example.org/_portable"\nunsafeHttpWhitelist: ["*.example.org","cache.example.org"]\n${scopes}`,
  );
  expect(printed).toContain('npmScopes');
});

test("pip's extra indexes go through the agent, from any file or section, unless they have a login", async () => {
  const home = { '.pip/pip.conf': '[global]\nextra-index-url=https://wheels.example.org/simple\n' };
  const original =
    '[global]\nindex-url = https://example.org/simple\n[download]\nextra-index-url =\n  https://a.example.org/simple\n  https://me:secret@b.example.org/simple\n';
  const { printed, written } = await roundTrip(clientWith('pip', original, { home }));
  const extras = (section) => iniSection(section).value(written, 'extra-index-url');
  expect(extras('global')).toBe(`${AGENT}/pypi/wheels.example.org/simple/`);
  expect(extras('download')).toBe(
    `${AGENT}/pypi/a.example.org/simple/ https://me:secret@b.example.org/simple`,
  );
  expect(printed).toContain('https://b.example.org/simple has a login');
  expect(printed).not.toContain('secret');
});

test.each([
  ['pip', 'login to example.org in .netrc is not sent'],
  ['go', 'modules that need it are fetched directly'],
])('%s is told about a login in .netrc', async (name, remark) => {
  const home = { '.netrc': 'machine example.org login me password secret\n' };
  expect(await clientWith(name, '', { home }).use('--host', 'example.org')).toContain(remark);
});

test("apt's https sources get the agent as their first mirror, in both formats", async () => {
  const untouched = [
    'deb http://plain.example.org/debian stable main',
    '# deb https://off.example.org/debian stable main',
    'deb https://private.example.org/debian stable main',
    'deb https://pinned.example.org/debian stable main',
    'deb [trusted=yes] https://unsigned.example.org/debian ./',
  ];
  const files = {
    'sources.list': `deb [arch=arm64 signed-by=/k.gpg] https://a.example.org/debian stable main\n${untouched.join('\n')}\n`,
    'sources.list.d/b.sources':
      'Types: deb\nURIs: https://b.example.org/ https://c.example.org\n https://d.example.org\nSuites: stable\n',
    'auth.conf.d/private.conf': 'machine private.example.org/debian login me password secret\n',
    preferences: 'Package: *\nPin: origin "pinned.example.org"\nPin-Priority: 900\n',
    'apt.conf.d/other': '',
  };
  const root = newHome(files);
  const read = (name) => readFileSync(join(root, name), 'utf8');
  const before = readdirSync(root, { recursive: true });
  const use = (flag) => runUse('apt', '--file', join(root, 'apt.conf.d/90mashcache'), flag);
  await use('--write');
  const printed = await use('--write');
  const lists = (read('sources.list') + read('sources.list.d/b.sources')).match(
    /(?<=mirror\+file:)\S+/g,
  );
  expect(lists.map((path) => readFileSync(path, 'utf8'))).toEqual(
    ['a.example.org/debian', 'b.example.org/', 'c.example.org', 'd.example.org'].map(
      (place) => `${AGENT}/apt/${place}\tpriority:1\nhttps://${place}\tpriority:2\n`,
    ),
  );
  expect(read('sources.list')).toContain(untouched.join('\n'));
  expect(printed.match(/\w+(?=\.example\.org\S* is left)/g)).toEqual([
    'private',
    'pinned',
    'unsigned',
  ]);
  await use('--undo');
  for (const [name, content] of Object.entries(files)) expect(read(name)).toBe(content);
  expect(readdirSync(root, { recursive: true })).toEqual(before);
});

test('dnf gets the agent in place of its mirrors, and names the repositories that stay direct', async () => {
  const original = [
    '[fedora]\n#baseurl=http://download.example/pub/$releasever/\nmetalink=https://example.org/metalink',
    '[plain]\nbaseurl=https://a.example.org/os,https://b.example.org/os',
    '[listed]\nmirrorlist=https://example.org/list',
    '[private]\nbaseurl=https://example.org/os\nusername=me',
    '[off]\nmirrorlist=https://example.org/list\nenabled=0\n',
  ].join('\n');
  const { printed, written } = await roundTrip(clientWith('dnf', original));
  expect(written.match(/^baseurl=.*/gm)).toEqual([
    `baseurl=${AGENT}/dnf/download.fedoraproject.org/pub/$releasever/ https://download.fedoraproject.org/pub/$releasever/`,
    `baseurl=${AGENT}/dnf/a.example.org/os https://a.example.org/os,https://b.example.org/os`,
    'baseurl=https://example.org/os',
  ]);
  expect(written).not.toContain('\nmetalink=');
  expect(printed.match(/\[\w+\](?= in )/g)).toEqual(['[listed]', '[private]']);
});

test.runIf(process.getuid() === 0)(
  "under sudo, the settings are the invoking user's, and theirs to edit",
  async () => {
    const theirs = newHome();
    const roots = newHome({ 'bin/getent': printing(`pi:x:1500:1501::${theirs}:/bin/sh`) });
    vi.stubEnv('SUDO_USER', 'pi');
    expect(await runUse('pip', '--host', 'example.org', '--write')).toContain('settings of pi');
    for (const path of [
      '.config',
      '.config/pip',
      '.config/pip/pip.conf',
      '.config/pip/pip.conf.mashcache.bak',
    ])
      expect(statSync(join(theirs, path))).toMatchObject({ uid: 1500, gid: 1501 });
    expect(readdirSync(roots)).toEqual(['bin']);
    await runUse('pip', '--undo');
    expect(existsSync(join(theirs, '.config/pip/pip.conf'))).toBe(false);
  },
);

test('doctor lists the clients that go round the cache, wholly or in part', async () => {
  newHome({
    'bin/npm': printing('11.19.1'),
    'bin/go': printing('https://example.org'),
    '.npmrc': `${REGISTRY}@org:registry=https://org.example.org/\n`,
  });
  const found = async () =>
    (await checkClients()).map(({ verdict, found }) => `${verdict} ${found}`).join('\n');
  expect(await found()).toMatch(/^warn going round the cache: .*npm, .*go/m);
  await runUse('npm', '--write');
  expect(await found()).toMatch(
    /^ok set to use an agent: npm.*\nwarn going .*go.*\nwarn npm: Packages of @org/,
  );
});

test('setting a key and undoing it leaves every value as it was', async () => {
  const lines = ['[global]', '[other]', 'a = 1', 'A: 2', 'b = "3"', '  more', '', '# a = 4'];
  const keys = iniSection('global');
  const edit = keys.edit(['a = new']);
  const file = fc.array(fc.constantFrom(...lines)).map((picked) => `${picked.join('\n')}\n`);
  await fc.assert(
    fc.property(file, (text) => {
      const edited = edit.apply(text);
      expect(keys.value(edited, 'a')).toBe('new');
      for (const key of ['a', 'b'])
        expect(keys.value(edit.revert(edited, text), key)).toBe(keys.value(text, key));
    }),
    FUZZ,
  );
});
