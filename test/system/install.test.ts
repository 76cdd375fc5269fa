import { execFile } from 'node:child_process';
import {
  appendFileSync,
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { BUNDLE, keygen, runCli } from '../support/bundle.ts';
import { testFolder } from '../support/folder.ts';
import { untilGrouped } from '../support/group.ts';
import { startSharing } from '../support/sharing.ts';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const isRoot = process.getuid() === 0;

/** As from a new user's shell, without what `npm test` adds to the environment. */
function run(program, args, options = {}) {
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(?!config_(registry|cache))/.test(name)),
  );
  env.PATH = env.PATH.split(':')
    .filter((folder) => !folder.includes('node_modules'))
    .join(':');
  return promisify(execFile)(program, args, { env, ...options });
}

/** The README's steps: run, invite, join, run; then one file through both. */
async function expectMainJob(command) {
  const sharing = await startSharing();
  const cwd = testFolder();
  const first = await sharing.start('first', { command, cwd });
  const invite = (await first.cli('invite')).stdout.trim();
  const dataDir = testFolder();
  expect((await runCli(['join', invite, '--data-dir', dataDir], { command, cwd })).code).toBe(0);
  const second = await sharing.start('second', { command, cwd, dataDir });
  await untilGrouped([first, second]);
  await sharing.expectOneFetch([first, second]);
  expect(await (await fetch(`${second.url}/_/`)).text()).toMatch(/<html/i);
}

/** The checkout's files as a fresh clone would have them, changes not yet committed included. */
async function copyOfSources() {
  const copy = testFolder();
  const { stdout } = await run('git', ['ls-files', '-co', '--exclude-standard', '-z'], {
    cwd: ROOT,
  });
  for (const file of stdout.split('\0').filter((name) => name && existsSync(join(ROOT, name)))) {
    cpSync(join(ROOT, file), join(copy, file));
  }
  return copy;
}

/** Just enough of a system for systemd's tools and dpkg to act on. */
function emptySystem() {
  const root = testFolder();
  for (const folder of ['etc', 'var/lib/dpkg', 'usr/bin'])
    mkdirSync(join(root, folder), { recursive: true });
  cpSync('/usr/lib/systemd/system', join(root, 'usr/lib/systemd/system'), {
    recursive: true,
    verbatimSymlinks: true,
    filter: (path) => path.endsWith('/system') || path.endsWith('.target'),
  });
  return root;
}

async function expectSoundUnit(root) {
  const args = [`--root=${root}`, '--man=no', 'verify', 'mashcache.service'];
  expect(await run('systemd-analyze', args)).toEqual({ stdout: '', stderr: '' });
}

test('the bundle alone', async () => {
  const copy = join(testFolder(), 'mashcache.mjs');
  copyFileSync(BUNDLE, copy);
  expect(statSync(copy).size).toBeLessThan(2_000_000);
  await expectMainJob([copy]);
});

test('the npm tarball, as a command and as a typed library', async () => {
  const project = testFolder();
  const packing = await copyOfSources();
  symlinkSync(join(ROOT, 'node_modules'), join(packing, 'node_modules'));
  const { stdout } = await run('npm', ['pack', '--silent', '--pack-destination', project], {
    cwd: packing,
  });
  const tarball = join(project, stdout.trim());
  await run('npm', [
    'install',
    '--offline',
    '--global',
    '--prefix',
    join(project, 'global'),
    tarball,
  ]);
  await expectMainJob([join(project, 'global/bin/mashcache')]);

  writeFileSync(join(project, 'package.json'), '{"type": "module"}');
  await run('npm', ['install', '--offline', tarball], { cwd: project });
  writeFileSync(
    join(project, 'use.ts'),
    `import { type Agent, startAgent } from 'mashcache';
    const config = { name: 'library', data_dir: 'data', listen: '127.0.0.1:0', interface: '127.0.0.1' };
    const agent: Agent = await startAgent({ config, log: () => {} });
    console.log((await agent.status()).name, (await agent.invite()).slice(0, 5));
    await agent.stop();
    // @ts-expect-error The types are real ones.
    agent.missing;`,
  );
  await run(
    join(ROOT, 'node_modules/.bin/tsc'),
    ['--strict', '--module', 'nodenext', '--target', 'es2022', 'use.ts'],
    { cwd: project },
  );
  // It has to end by itself, which shows that `stop` leaves nothing open.
  expect((await run(process.execPath, ['use.js'], { cwd: project })).stdout).toBe(
    'library mash1\n',
  );
});

test('a git URL', async () => {
  const repository = await copyOfSources();
  const author = ['-c', 'user.name=Test', '-c', 'user.email=test@example.org'];
  for (const args of [['init'], ['add', '.'], [...author, 'commit', '-qm', 'Test']]) {
    await run('git', args, { cwd: repository });
  }
  const prefix = testFolder();
  await run(
    'npm',
    ['install', '--global', '--prefer-offline', '--prefix', prefix, `git+file://${repository}`],
    { cwd: prefix },
  );
  await expectMainJob([join(prefix, 'bin/mashcache')]);
});

test.runIf(isRoot)('service install, and again as an upgrade', async () => {
  const root = emptySystem();
  const at = (path) => join(root, path);
  const install = (...args) =>
    runCli(['service', 'install', '--root', root, ...args], {
      env: { MASHCACHE_KEY: args.length ? key : '' },
    });
  const key = await keygen();
  expect(await install('--profile', 'pi-zero-2', '--disk', '1GB')).toMatchObject({ code: 0 });
  const read = (path) => readFileSync(at(path), 'utf8');
  const [, node, bundle] = /ExecStart="(.+)" "(.+)" run/.exec(
    read('etc/systemd/system/mashcache.service'),
  );
  if (!existsSync(at(node))) cpSync('/bin/true', at(node));
  await expectSoundUnit(root);
  expect(read('etc/systemd/system/mashcache.service.d/profile.conf')).toContain(
    `MemoryMax=${192 * 2 ** 20}`,
  );
  expect(readdirSync(at('etc/systemd/system/multi-user.target.wants'))).toEqual([
    'mashcache.service',
  ]);
  expect(read('etc/passwd')).toContain(
    `mashcache:x:${statSync(at('var/lib/mashcache/key.json')).uid}:`,
  );

  const config = read('etc/mashcache/config.toml');
  expect(config).toContain('disk = "1GB"');
  expect((await install()).code).toBe(0);
  expect((await install('--disk', '2GB')).stderr).toMatch(/config.toml exists/);
  await expectMainJob([process.execPath, at(bundle)]);
  expect((await runCli(['service', 'uninstall', '--root', root])).code).toBe(0);
  expect(existsSync(at(bundle))).toBe(false);
  expect(read('etc/mashcache/config.toml')).toBe(config);
  expect(read('var/lib/mashcache/key.json')).toContain(key);
});

test.runIf(isRoot)(
  "an image gets a Node for its own architecture, and not this machine's memory cap",
  async () => {
    const root = emptySystem();
    const read = (path) => readFileSync(join(root, path), 'latin1');
    cpSync('/usr/aarch64-linux-gnu/lib/libc.so.6', join(root, 'usr/bin/sh'), { dereference: true });
    writeFileSync(join(root, 'usr/bin/node'), '');
    writeFileSync(join(root, 'var/lib/dpkg/status'), 'Package: nodejs\nVersion: 18.19.0+dfsg-6\n');
    expect(await runCli(['service', 'install', '--root', root])).toMatchObject({ code: 0 });
    const [, node] = /ExecStart="(.+?)"/.exec(read('etc/systemd/system/mashcache.service'));
    expect((await run('readelf', ['-h', join(root, node)])).stdout).toContain('AArch64');
    expect(read('etc/systemd/system/mashcache.service.d/profile.conf')).toContain(
      'MemoryMax=infinity',
    );
    expect((await runCli(['service', 'uninstall', '--root', root])).code).toBe(0);
    expect(readdirSync(join(root, 'usr/local/bin'))).toEqual([]);
  },
);

test.runIf(isRoot)('a 32-bit image is refused, by its cause', async () => {
  const root = emptySystem();
  const header = Buffer.alloc(64);
  header.write('\x7fELF');
  header.writeUInt16LE(40, 18);
  writeFileSync(join(root, 'usr/bin/sh'), header);
  const { code, stderr } = await runCli(['service', 'install', '--root', root]);
  expect([code, stderr]).toEqual([1, expect.stringContaining('use a 64-bit image')]);
  expect(existsSync(join(root, 'etc/systemd/system/mashcache.service'))).toBe(false);
});

async function buildDeb() {
  const { stdout } = await run(process.execPath, [
    join(ROOT, 'scripts/build-deb.mjs'),
    testFolder(),
  ]);
  return stdout.trim();
}

test('the .deb passes lintian', async () => {
  const { stdout } = await run('lintian', ['--fail-on', 'error,warning', await buildDeb()]).catch(
    (failure) => failure,
  );
  expect(stdout).toBe('');
});

test.runIf(isRoot)('the .deb installs, upgrades and purges', async () => {
  const deb = await buildDeb();
  const root = emptySystem();
  const at = (path) => join(root, path);
  // The package runs on /usr/bin/node, which on this machine may be older than it depends on.
  const bin = testFolder();
  const script = `#!/bin/sh\nexec '${process.execPath}' '${at('usr/bin/mashcache')}' "$@"\n`;
  writeFileSync(join(bin, 'mashcache'), script, { mode: 0o755 });
  const env = { PATH: `${bin}:${process.env.PATH}:/usr/sbin:/sbin` };
  const dpkg = (...args) =>
    run(
      'dpkg',
      [
        `--root=${root}`,
        '--log=/dev/null',
        '--force-script-chrootless',
        '--force-depends',
        ...args,
      ],
      { env },
    );
  await dpkg('--install', deb);
  await expectSoundUnit(root);
  expect(readdirSync(at('etc/systemd/system/multi-user.target.wants'))).toEqual([
    'mashcache.service',
  ]);

  const command = [process.execPath, at('usr/bin/mashcache')];
  await expectMainJob(command);
  const sharing = await startSharing();
  const agent = await sharing.start('packaged', { command, dataDir: at('var/lib/mashcache') });
  await sharing.expectOneFetch([agent]);
  const { community } = await agent.status();
  appendFileSync(at('etc/mashcache/config.toml'), 'disk = "1GB"\n');
  await dpkg('--install', deb);
  await agent.restart();
  expect(await agent.status()).toMatchObject({ community });
  await sharing.expectOneFetch([agent]);
  expect(readFileSync(at('etc/mashcache/config.toml'), 'utf8')).toContain('\ndisk = "1GB"');

  await agent.stop();
  await dpkg('--purge', 'mashcache');
  expect(existsSync(at('var/lib/mashcache'))).toBe(false);
});
