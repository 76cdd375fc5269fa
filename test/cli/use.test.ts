import {
  chmodSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { parse as parseToml } from 'smol-toml';
import { expect, test, vi } from 'vitest';
import { AGENT, clientWith } from './use-support.ts';

vi.mock('../../src/cli/use/try-agent.ts', () => ({ tryAgent: async () => [] }));

const CASES = [
  [
    'npm',
    'fund=false\nregistry = https://npm.example.org/base/',
    `registry=${AGENT}/npm/npm.example.org/base/`,
  ],
  [
    'pip',
    '[install]\nuser = 1\n[global]\nindex_url: http://pypi.example.org/simple\n',
    `index-url = ${AGENT}/pypi/http/pypi.example.org/simple/`,
  ],
  [
    'go',
    'GOPROXY=https://go.example.org,direct\n',
    `GOPROXY=${AGENT}/go/go.example.org|https://go.example.org,direct`,
  ],
  [
    'hf',
    'export HF_ENDPOINT=https://hub.example.org\n',
    `export HF_ENDPOINT=${AGENT}/hf/hub.example.org`,
  ],
  [
    'pnpm',
    'registry="https://example.org" ; ours\n',
    `registry=${AGENT}/npm/example.org/_portable/`,
  ],
  ['yarn', 'registry "https://example.org"\n', `registry "${AGENT}/npm/example.org/"`],
  [
    'bun',
    "[install]\nregistry = 'https://example.org'\n",
    `registry = "${AGENT}/npm/example.org/"`,
  ],
  ['docker', '{"debug":true}', `"${AGENT}"`],
  [
    'containerd',
    'server = "https://example.org"\n[host."https://mirror.example.org"]\n',
    `[host."${AGENT}"]`,
  ],
  ['podman', '# nothing yet\n', 'location = "cache.example.org:3142/docker.io"'],
  ['apt', '// nothing yet\n', 'Acquire::http::Proxy-Auto-Detect'],
  [
    'pacman',
    '#Server = https://off.example.org/\nServer = https://example.org/arch/$repo/os/$arch\n',
    `Server = ${AGENT}/pacman/example.org/arch/$repo/os/$arch`,
  ],
  [
    'apk',
    '/media/usb\n@edge https://example.org/alpine/edge/main\n',
    `@edge ${AGENT}/apk/example.org/alpine/edge/main`,
  ],
  [
    'dnf',
    '[base]\nbaseurl=https://example.org/$releasever/\n',
    `baseurl=${AGENT}/dnf/example.org/$releasever/`,
  ],
];

test.each(CASES)(
  '%s: prints, writes once however often it runs, and undoes exactly',
  async (name, original, setting) => {
    const client = clientWith(name, original);
    expect(await client.use()).toContain(setting);
    expect(client.read()).toBe(original);

    await client.use('--write');
    const written = client.read();
    expect(written).toContain(setting);
    await client.use('--write');
    expect(client.read()).toBe(written);

    expect(await client.use('--undo')).toContain('Restored');
    expect(client.read()).toBe(original);
    expect(readdirSync(client.folder)).toEqual(['settings']);
    expect(await client.use('--undo')).toContain('Nothing to undo');
  },
);

test.each(CASES)(
  '%s: a file from Windows, with a comment in Latin-1, comes back as it was',
  async (name, plain, setting) => {
    const comment = name === 'docker' ? '' : '\n# caf\xe9\n';
    const original = Buffer.from(
      `\xef\xbb\xbf${plain}${comment}`.replaceAll('\n', '\r\n'),
      'latin1',
    );
    const client = clientWith(name, original);
    await client.use('--write');
    expect(client.read()).toContain(setting);
    await client.use('--undo');
    expect(readFileSync(client.path)).toEqual(original);
  },
);

test('undoing keeps what was added since', async () => {
  const client = clientWith('npm', 'registry=https://example.org/\n');
  await client.use('--write');
  writeFileSync(client.path, `${client.read()}fund=false\n`);
  await client.use('--undo');
  expect(client.read()).toBe('registry=https://example.org/\nfund=false\n');
});

test('undoing removes a file that was not there before', async () => {
  const client = clientWith('pip');
  await client.use('--host', '127.0.0.1:8080', '--write');
  expect(client.read()).toBe(
    `[global]\nindex-url = ${AGENT}/pypi/127.0.0.1:8080/simple/\ntrusted-host = cache.example.org:3142\n`,
  );
  await client.use('--undo');
  expect(existsSync(client.path)).toBe(false);
});

test('pip keeps the hosts that it trusted', async () => {
  const client = clientWith(
    'pip',
    '[global]\ntrusted-host =\n  a.example.org\n  b.example.org\ntimeout = 5\n',
  );
  await client.use('--host', 'example.org', '--write');
  expect(client.read()).toContain(
    'trusted-host = a.example.org b.example.org cache.example.org:3142\ntimeout = 5\n',
  );
});

test('a private file stays private, and a link stays a link', async () => {
  const client = clientWith('npm');
  const target = join(client.folder, 'dotfile');
  writeFileSync(target, '//example.org/:_authToken=secret\n');
  chmodSync(target, 0o600);
  symlinkSync(target, client.path);
  expect(await client.use('--host', 'example.org', '--write')).not.toContain('secret');
  expect(lstatSync(client.path).isSymbolicLink()).toBe(true);
  expect(
    [target, `${client.path}.mashcache.bak`].map((path) => statSync(path).mode & 0o777),
  ).toEqual([0o600, 0o600]);
});

test("containerd tries the agent before its other hosts, and is told a plain registry's scheme", async () => {
  const client = clientWith(
    'containerd',
    'server = "http://example.org"\n[host."http://other.example.org"]\n',
  );
  await client.use('--host', 'http://example.org:5000', '--write');
  const { server, host } = parseToml(client.read());
  expect(server).toBe('http://example.org');
  expect(Object.keys(host)).toEqual([
    `${AGENT}/v2/http/example.org_5000`,
    'http://other.example.org',
  ]);
});

test.each([
  ['cpan', '', [], 'choose from apt, npm'],
  ['npm', '', ['--host', 'ftp://example.org'], 'not a host or an http(s) URL'],
  ['npm', '', ['--host', 'https://me:secret@example.org'], 'has a user or password'],
  ['apt', '', ['--agent', 'not a host'], '--agent takes HOST'],
  ['docker', '{"debug":', [], 'not a JSON object'],
  ['docker', '', ['--host', 'example.org'], 'Docker Hub only'],
  ['pacman', '', [], 'give it with --host'],
  ['dnf', '[base]\nmetalink=https://example.org/\n', [], 'no repository URL'],
  ['npm', Buffer.from('\ufeffa=1', 'utf16le'), [], 'not UTF-8'],
])('%s with %j %j is refused, and nothing changes', async (name, original, flags, message) => {
  const client = clientWith(name, original);
  await expect(client.use('--write', ...flags)).rejects.toThrow(message);
  expect(readFileSync(client.path)).toEqual(Buffer.from(original));
  expect(readdirSync(client.folder)).toEqual(['settings']);
});
