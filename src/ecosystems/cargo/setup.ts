import { dirname, join, resolve } from 'node:path';
import { UserError } from '../../base/errors.ts';
import type { JsonObject } from '../kit/parse/json.ts';
import { blockEdit, editLines, withoutMarked } from '../setup/edits.ts';
import { glanceAt, readText } from '../setup/files.ts';
import {
  isOnThisMachine,
  isViaAgent,
  registryOf,
  viaAgent,
  withoutLogin,
} from '../setup/registry.ts';
import { parseToml, tableAt } from '../setup/toml.ts';
import type { Client, Edit } from '../setup/types.ts';
import { ask, isAtLeast } from '../setup/user.ts';
import {
  cargoHome,
  configIn,
  finalSource,
  indexIn,
  replacementOf,
  SPARSE,
  urlOfSource,
} from './settings.ts';

/** A registry, and not a bare source, so that `cargo login` can name it. */
const NAME = 'mashcache';
const REPLACEMENT = `replace-with = "${NAME}"`;
const REPLACE_WITH = /(replace-with["']?\s*=\s*)("[^"\n]*"|'[^'\n]*')/g;
const CRATES_IO_HEADING = /^\s*\[\s*source\s*\.\s*["']?crates-io["']?\s*\]/;

export const cargo: Client = async (setup) => {
  const { user, agent } = setup;
  const path = setup.file ?? configIn(cargoHome(user));
  const text = (await readText(path)) ?? '';
  const config = setup.isUndo ? {} : parseToml(text, path);
  const host = setup.host?.replace(SPARSE, '');
  const index = await registryOf({ ...setup, host }, 'cargo', async () =>
    indexIn(config, '--host'),
  );
  const base = `${viaAgent(setup, 'cargo', index)}/`;
  const others = Object.keys(tableAt(config, 'registries')).filter((name) => name !== NAME);
  const urlOf = (name: string): string =>
    withoutLogin(urlOfSource(config, name) ?? '').replace(SPARSE, '');
  const replaced = finalSource(config);
  const isSameIndex = host === undefined && replaced !== NAME;
  const needsLogin = isSameIndex && (await hasLoginFor(replaced, config, dirname(path)));
  const version = setup.isUndo ? undefined : await ask(user, 'cargo', '--version');
  const project = configIn(resolve('.cargo'));
  const inProject = project === resolve(path) ? '' : await glanceAt(project);
  return {
    changes: [{ path, ...replacementEdit(base) }],
    isSet: isViaAgent(urlOf(replaced), 'cargo'),
    probes: [`${base}config.json`],
    warnings: [
      version &&
        !isAtLeast(version, 1, 68) &&
        `This is ${version}, which will fail: a sparse index takes Cargo 1.68.`,
      replaced === 'crates-io' &&
        '"cargo publish", "search" and "login" will need --registry crates-io, as with any mirror.',
      needsLogin &&
        `Your login to ${replaced} is not copied, so what needs it will fail. "cargo login --registry ${NAME}" sends it to the agent${isOnThisMachine(agent) ? '' : ', unencrypted'}.`,
    ],
    bypasses: [
      ...others.map((name) => {
        const url = urlOf(name);
        const isDirect = url && url !== index.href && !isViaAgent(url, 'cargo');
        return isDirect && `Crates of the registry ${name} come straight from ${url}.`;
      }),
      inProject.includes('replace-with') && `${project} sets this project's own source.`,
    ],
    notes: ['Cargo.lock stays as it would be. Dependencies from git are fetched directly.'],
  };
};

async function hasLoginFor(name: string, config: JsonObject, folder: string): Promise<boolean> {
  const registry = tableAt(config, 'registries', name);
  if ('token' in registry || 'credential-provider' in registry) return true;
  return (await glanceAt(join(folder, 'credentials.toml'))).includes(`[registries.${name}]`);
}

function replacementEdit(base: string): Edit {
  const registry = [`[registries.${NAME}]`, `index = "${SPARSE}${base}"`];
  const whole = ['[source.crates-io]', REPLACEMENT, ...registry];
  return {
    snippet: whole.join('\n'),
    apply(text) {
      const bare = editLines(text, withoutMarked);
      const pointed = withReplacement(bare, NAME) ?? underHeading(bare);
      const edited = blockEdit(pointed ? registry : whole).apply(pointed ?? bare);
      if (replacementIn(edited) === NAME) return edited;
      throw new UserError(
        'its sources are written in a form that cannot be added to; edit it by hand',
      );
    },
    revert(text, original) {
      const bare = editLines(text, withoutMarked);
      const before = replacementIn(original);
      if (replacementIn(bare) !== NAME) return bare;
      if (before) return withReplacement(bare, before) ?? bare;
      return editLines(bare, (lines) => lines.filter((line) => line !== REPLACEMENT));
    },
  };
}

function replacementIn(text: string): string | undefined {
  try {
    return replacementOf(parseToml(text));
  } catch {
    return undefined;
  }
}

/** TOML has many ways to write the key, so each `replace-with` is tried, and the parser asked. */
function withReplacement(text: string, name: string): string | undefined {
  if (replacementIn(text) === name) return text;
  return [...text.matchAll(REPLACE_WITH)]
    .map(
      ({ 0: all, 1: key, index }) =>
        `${text.slice(0, index)}${key}"${name}"${text.slice(index + all.length)}`,
    )
    .find((edited) => replacementIn(edited) === name);
}

function underHeading(text: string): string | undefined {
  const edited = editLines(text, (lines) =>
    lines.flatMap((line) => (CRATES_IO_HEADING.test(line) ? [line, REPLACEMENT] : line)),
  );
  return replacementIn(edited) === NAME ? edited : undefined;
}
