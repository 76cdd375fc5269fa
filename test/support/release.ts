import { execFile } from 'node:child_process';
import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const run = promisify(execFile);

/** Builds a commit of this repository in an empty folder, and resolves to its bundle. */
export async function buildRelease(commit, folder) {
  const archive = join(folder, 'source.tar');
  await run('git', ['archive', '--output', archive, commit], { cwd: ROOT }).catch((cause) => {
    throw new Error(`${commit} is not in this clone; try "git fetch --unshallow"`, { cause });
  });
  await run('tar', ['-xf', archive], { cwd: folder });
  const { devDependencies } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const modules = join(ROOT, 'node_modules');
  // Otherwise the release's own script installs them.
  if (Object.keys(devDependencies).every((name) => existsSync(join(modules, name)))) {
    symlinkSync(modules, join(folder, 'node_modules'));
  }
  // The npm among the project's own tools is an old one that a test library brings.
  const PATH = process.env.PATH.split(delimiter)
    .filter((each) => !each.includes('node_modules'))
    .join(delimiter);
  await run(process.execPath, ['scripts/prepare.mjs'], {
    cwd: folder,
    env: { ...process.env, PATH },
  });
  return join(folder, 'dist/mashcache.mjs');
}
