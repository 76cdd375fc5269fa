import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { createCli } from '../../src/cli/cli.ts';
import { addSourceCommands } from '../../src/cli/commands/use.ts';
import { temporaryFolder } from '../support/bundle.ts';

export const AGENT = 'http://cache.example.org:3142';

function folderWith(files: Record<string, string | Buffer>) {
  const folder = temporaryFolder();
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content, { mode: name.startsWith('bin/') ? 0o755 : 0o644 });
  }
  return folder;
}

/** A home with these files, none of this machine's settings, and only the programs in its `bin/`. */
export function newHome(files = {}) {
  const home = folderWith(files);
  const settings =
    /^(npm_config|pip_|hf_|go|xdg_|sudo_|yarn_|bun_|netrc|registry_auth|cargo_|gradle_|maven_|bundle_|conda|r_profile|uv_)/i;
  for (const name of Object.keys(process.env)) if (settings.test(name)) vi.stubEnv(name, undefined);
  vi.stubEnv('HOME', home);
  vi.stubEnv('PATH', join(home, 'bin'));
  onTestFinished(() => void vi.unstubAllEnvs());
  return home;
}

/** A program that always prints this. */
export const printing = (text: string) => `#!/bin/sh\necho "${text}"\n`;

/** Resolves to what `mashcache use` prints. */
export async function runUse(...args) {
  let printed = '';
  const cli = createCli();
  cli.report = (_, result, render) => {
    printed = render(result);
  };
  addSourceCommands(cli);
  await cli.program.parseAsync(['use', '--agent', 'cache.example.org', ...args], { from: 'user' });
  return printed;
}

/** A client whose settings are alone in a folder. */
export function clientWith(
  name: string,
  content?: string | Buffer,
  { file = 'settings', home = {} } = {},
) {
  newHome(home);
  const folder = folderWith(content === undefined ? {} : { [file]: content });
  const path = join(folder, file);
  const use = (...flags) => runUse(name, '--file', path, ...flags);
  return { folder, path, use, read: () => readFileSync(path, 'utf8') };
}
