import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { blockEdit } from '../setup/edits.ts';
import { readText } from '../setup/files.ts';
import { isViaAgent, registryOf, viaAgent, withoutLogin } from '../setup/registry.ts';
import type { Client } from '../setup/types.ts';
import { ask } from '../setup/user.ts';

const CLOUD = 'https://cloud.r-project.org';
const SETS_CRAN = /^[^#\n]*?(?:\bCRAN["'\]\s]*(?:=|<-)|\brepos\s*=)\s*["'](https?:[^"']+)/gm;
const LIST_REPOSITORIES =
  'r <- getOption("repos"); cat("", paste0("repository ", names(r), " ", r), sep = "\\n")';

export const r: Client = async (setup) => {
  const { user } = setup;
  const path = setup.file ?? (process.env.R_PROFILE_USER || join(user.home, '.Rprofile'));
  const text = (await readText(path)) ?? '';
  const said = setup.isUndo ? '' : await ask(user, 'Rscript', '-e', LIST_REPOSITORIES);
  const repositories = [...(said ?? '').matchAll(/^repository (\S*) (https?:\S+?)\/?$/gm)];
  const present =
    [...text.matchAll(SETS_CRAN)].at(-1)?.[1] ??
    repositories.find(([, name]) => name === 'CRAN')?.[2];
  const mirror = await registryOf(setup, 'cran', async () => present ?? CLOUD);
  const mirrorUrl = mirror.href.replace(/\/$/, '');
  const base = viaAgent(setup, 'cran', mirror);
  const lines = [
    'local({',
    '  repos <- c(character(), getOption("repos"))',
    `  names(repos)[sub("/$", "", repos) == "${mirrorUrl}"] <- "CRAN"`,
    `  repos["CRAN"] <- "${base}"`,
    '  options(repos = repos)',
    '})',
  ];
  const project = resolve('.Rprofile');
  return {
    changes: [{ path, ...blockEdit(lines) }],
    isSet: isViaAgent(present, 'cran'),
    probes: [`${base}/src/contrib/PACKAGES.gz`],
    warnings: [
      'renv writes the URL of each repository into renv.lock, so a new one will name the agent, and an existing one is fetched directly.',
    ],
    bypasses: [
      ...repositories.map(
        ([, name, url = '']) =>
          name !== 'CRAN' &&
          url !== mirrorUrl &&
          !isViaAgent(url, 'cran') &&
          `The repository ${withoutLogin(url)} is left to be fetched directly.`,
      ),
      project !== resolve(path) &&
        existsSync(project) &&
        `R reads ${project} in this folder, and not that file.`,
    ],
  };
};
