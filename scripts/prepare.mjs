// Makes dist/ from a fresh clone, so that `npm start`, `npm test` and an install from git just work.
import { spawnSync } from 'node:child_process';
import { existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

if (!existsSync(`${root}node_modules/esbuild`)) {
  const args = [
    'ci',
    '--include=dev',
    '--ignore-scripts',
    '--global=false',
    '--dry-run=false',
    '--no-audit',
    '--no-fund',
  ];
  const { status } = spawnSync('npm', args, { cwd: root, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}
await import('./build.mjs');

// For `npm install -g GIT-URL`, npm prepares a temporary clone with an inner install that inherits
// -g, and so turns the package's folder into a link to that clone. The outer install would unpack
// through the link and then delete the clone. Put the folder back.
const { _PACOTE_NO_PREPARE_: isGitInstall, npm_config_global_prefix: prefix } = process.env;
if (isGitInstall && prefix) {
  const folder = join(prefix, 'lib/node_modules/mashcache');
  const isLink = existsSync(folder) && lstatSync(folder).isSymbolicLink();
  if (isLink && realpathSync(folder) === realpathSync(root)) {
    unlinkSync(folder);
    mkdirSync(folder);
  }
}
