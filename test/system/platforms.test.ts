import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { BUNDLE, keygen, runCli } from '../support/bundle.ts';
import { untilGrouped } from '../support/group.ts';
import { startSharing } from '../support/sharing.ts';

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

const emulators = {
  arm64: ['qemu-aarch64-static', '-L', '/usr/aarch64-linux-gnu'],
  armv7l: ['qemu-arm-static', '-L', '/usr/arm-linux-gnueabihf'],
};

test.runIf(process.arch === 'x64').each([
  ['x64', '20.11.0'],
  ['x64', '26.15.1'],
  ['arm64', '20.19.6'],
  ['armv7l', '20.11.0'],
])(
  'on %s with Node %s, the bundle joins an x64 agent and shares a file',
  async (architecture, version) => {
    const node = [...(emulators[architecture] ?? []), await nodeBuild(architecture, version)];
    expect((await runCli(['--version'], { command: node })).stdout).toBe(`v${version}\n`);
    const sharing = await startSharing();
    const key = await keygen();
    const native = await sharing.start('native', { key });
    await untilGrouped([native]);
    const other = await sharing.start('other', {
      key,
      command: [...node, BUNDLE],
      set: { profile: 'pi-zero-2' },
    });
    await untilGrouped([native, other]);
    await sharing.expectOneFetch([other, native]);
    expect(await other.stop()).toMatchObject({
      code: 0,
      stderr: expect.not.stringMatching(/Warning|flag/),
    });
  },
);
