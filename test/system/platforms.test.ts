import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { BUNDLE, keygen, runCli } from '../support/bundle.ts';
import { testFolder } from '../support/folder.ts';
import { untilGrouped } from '../support/group.ts';
import { startSharing } from '../support/sharing.ts';
import { buildDeb } from './install-machines.ts';

const CACHE = join(homedir(), '.cache/mashcache-tests');
const run = promisify(execFile);

/** The path of a Node binary, fetched from npm the first time. */
async function nodeBuild(architecture, version) {
  const binary = join(CACHE, `node-${architecture}-${version}`);
  if (existsSync(binary)) return binary;
  mkdirSync(CACHE, { recursive: true });
  const cwd = mkdtempSync(join(CACHE, 'fetch-'));
  const { stdout } = await run(
    'npm',
    ['pack', '--silent', `node-linux-${architecture}@${version}`],
    { cwd },
  );
  await run('tar', ['-xzf', stdout.trim(), 'package/bin/node'], { cwd });
  renameSync(join(cwd, 'package/bin/node'), binary);
  rmSync(cwd, { recursive: true });
  return binary;
}

async function expectToShareWithNative(node, version, bundle) {
  expect((await runCli(['--version'], { command: node })).stdout).toBe(`v${version}\n`);
  const sharing = await startSharing();
  const key = await keygen();
  const native = await sharing.start('native', { key });
  await untilGrouped([native]);
  const other = await sharing.start('other', {
    key,
    command: [...node, bundle],
    set: { profile: 'pi-zero-2' },
  });
  await untilGrouped([native, other]);
  await sharing.expectOneFetch([other, native]);
  expect(await other.stop()).toMatchObject({
    code: 0,
    stderr: expect.not.stringMatching(/Warning|flag/),
  });
}

const onX64 = test.runIf(process.arch === 'x64');

onX64('with Node 26.0.0, the bundle joins an x64 agent and shares a file', async () =>
  expectToShareWithNative([await nodeBuild('x64', '26.0.0')], '26.0.0', BUNDLE),
);

onX64('an older Node is told which it takes', async () => {
  const command = [await nodeBuild('x64', '20.11.0'), BUNDLE];
  expect(await runCli(['--version'], { command })).toMatchObject({
    code: 1,
    stderr: 'mashcache: needs Node 26 or later; this is v20.11.0\n',
  });
});

const LIBRARY_PACKAGES = {
  libatomic: 'libatomic1',
  libgcc_s: 'libgcc-s1',
  'libstdc++': 'libstdc++6',
  libc: 'libc6',
};

// install-booted.test.ts runs the package for amd64.
onX64.each([['arm64', '26.15.1', ['qemu-aarch64-static', '-L', '/usr/aarch64-linux-gnu']]])(
  'the package for %s, with its Node %s, joins an x64 agent and shares a file',
  async (architecture, version, emulator) => {
    const [deb, root] = [await buildDeb(architecture), testFolder()];
    await run('dpkg-deb', ['--raw-extract', deb, root]);
    const read = (path) => readFileSync(join(root, path), 'utf8');
    const node = join(root, /^#!(.*)/.exec(read('usr/bin/mashcache'))[1]);
    expect(read('usr/share/doc/mashcache/copyright')).toContain('Copyright Node.js contributors');
    expect(read('DEBIAN/control')).toContain(`Architecture: ${architecture}\n`);
    expect(read('DEBIAN/control')).not.toContain('nodejs');
    const { stdout: needed } = await run('readelf', ['-d', node]);
    for (const [library, name] of Object.entries(LIBRARY_PACKAGES)) {
      expect(read('DEBIAN/control').includes(name)).toBe(needed.includes(`[${library}.so`));
    }
    await expectToShareWithNative([...emulator, node], version, join(root, 'usr/bin/mashcache'));
  },
);
