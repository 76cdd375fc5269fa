import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import * as v from 'valibot';
import { UserError } from '../base/errors.ts';
import {
  type Assignment,
  assignmentOfText,
  assignmentsOfTable,
  isTable,
  splitPair,
} from './assignments.ts';
import { readConfigFile } from './file.ts';
import { findKey, nearestKey, variableOf } from './keys.ts';
import {
  DATA_DIR_CONFIG_FILE,
  defaultDataDir,
  type Environment,
  expandHome,
  locateFile,
} from './places.ts';
import { applyProfiles } from './profiles.ts';
import { type Config, configSchema } from './schema.ts';
import { list } from './values/values.ts';

/** The options of `mashcache run`, as the command line parser names them. */
export interface ConfigFlags {
  config?: string;
  profile?: string[];
  name?: string;
  dataDir?: string;
  listen?: string;
  interface?: string[];
  disk?: string;
  upstream?: string[];
  mqtt?: string;
  peer?: string[];
  set?: string[];
}

export interface LoadedConfig {
  config: Config;
  /** The winning assignment of each key that is not at its default. */
  chosen: Map<string, Assignment>;
  warnings: string[];
  /** What this machine's flags, environment and file say, weakest first. */
  local: Assignment[];
  /** The file that `config set` edits. It may not exist yet. */
  file: string;
  /** Loads again, with the file as it is now. */
  reload(): LoadedConfig;
}

/** A config from values shaped like the file, over the profiles and the defaults. */
export function parseConfig(plain: unknown): Config {
  return loadPlainConfig(plain).config;
}

/** Of files, it reads only the one that `config set` makes in the data folder. */
export function loadPlainConfig(plain: unknown): LoadedConfig {
  if (!isTable(plain)) throw new UserError('the configuration must be an object', 2);
  const given = assignmentsOfTable(plain, () => 'options');
  const file = join(dataDirIn(given, process.env), DATA_DIR_CONFIG_FILE);
  const local = [...(existsSync(file) ? readConfigFile(file) : []), ...given];
  const reload = (): LoadedConfig => loadPlainConfig(plain);
  return { ...combine(local, process.env), warnings: [], local, file, reload };
}

/** Flags over the environment, over the file, over profiles, over defaults. */
export function loadConfig(flags: ConfigFlags, environment: Environment): LoadedConfig {
  const warnings: string[] = [];
  const given = [...fromEnvironment(environment, warnings), ...fromFlags(flags)];
  const { file, isNamed } = locateFile(flags, environment, dataDirIn(given, environment));
  const local = [...(isNamed || existsSync(file) ? readConfigFile(file) : []), ...given];
  const reload = (): LoadedConfig => loadConfig(flags, environment);
  return { ...combine(local, environment), warnings, local, file, reload };
}

/** Where `loadConfig` would look, for when what the file holds is wrong. */
export function locateConfig(
  flags: ConfigFlags,
  environment: Environment,
): { file: string; dataDir: string } {
  const dataDir = dataDirIn(
    [...fromEnvironment(environment, []), ...fromFlags(flags)],
    environment,
  );
  return { file: locateFile(flags, environment, dataDir).file, dataDir };
}

/** What the file would give with this content, and the assignments that win over it. */
export function tryContent(
  file: string,
  content: Buffer,
  flags: ConfigFlags,
  environment: Environment,
): { config: Config; stronger: Assignment[] } {
  const stronger = [...fromEnvironment(environment, []), ...fromFlags(flags)];
  return { ...combine([...readConfigFile(file, content), ...stronger], environment), stronger };
}

/** A config of its own, with the community's settings between the local ones and the profiles. */
export function withCommunity(loaded: LoadedConfig, shared: Assignment[]): LoadedConfig {
  const combined = combine([...shared, ...loaded.local], {});
  combined.config.data_dir = loaded.config.data_dir;
  return { ...loaded, ...combined };
}

function dataDirIn(given: Assignment[], environment: Environment): string {
  const typed = given.findLast(({ key }) => key.path === 'data_dir')?.value as string | undefined;
  return resolve(expandHome(typed || defaultDataDir(environment)));
}

/** The table that a file would need to say the same as these flags. */
export function settingsOfFlags(flags: ConfigFlags): Record<string, unknown> {
  return nest(lastOfEach(fromFlags(flags)).values());
}

function fromEnvironment(environment: Environment, warnings: string[]): Assignment[] {
  return Object.entries(environment).flatMap(([variable, typed]) => {
    const name = /^MASHCACHE_(?!KEY$|CONFIG$)(.+)/.exec(variable)?.[1];
    if (!name || !typed) return [];
    const key = findKey(name);
    if (key) return [assignmentOfText(key.path, typed.trim(), variable)];
    const upstream = /^UPSTREAMS?_+(.+)/.exec(name)?.[1]?.toLowerCase();
    if (upstream) return [assignmentOfText(`upstreams.${upstream}`, typed, variable)];
    // Not fatal: container platforms make up variables from a service's name.
    const meant = nearestKey(name);
    const fix = meant ? `; did you mean ${variableOf(meant)}?` : '';
    warnings.push(`ignoring ${variable}, which is not a setting${fix}`);
    return [];
  });
}

function fromFlags(flags: ConfigFlags): Assignment[] {
  const plain = [
    'profile',
    'name',
    'dataDir',
    'listen',
    'interface',
    'disk',
    'mqtt',
    'peer',
  ] as const;
  return [
    ...plain.flatMap((flag) => {
      const typed = flags[flag];
      const place = `--${flag.replace('Dir', '-dir')}`;
      if (typed === '') throw new UserError(`${place} needs a value`, 2);
      return typed === undefined ? [] : [assignmentOfText(flag, String(typed), place)];
    }),
    ...(flags.upstream ?? []).map((pair) => {
      const [name, url] = splitPair(pair, '--upstream', 'NAME=URL');
      return assignmentOfText(`upstreams.${name}`, url, '--upstream');
    }),
    ...(flags.set ?? []).map((pair) =>
      assignmentOfText(...splitPair(pair, '--set', 'KEY=VALUE'), '--set'),
    ),
  ];
}

function combine(
  given: Assignment[],
  environment: Environment,
): Pick<LoadedConfig, 'config' | 'chosen'> {
  const named = given.findLast(({ key }) => key.path === 'profile');
  const profiles = applyProfiles(v.parse(list, named?.value ?? []), named?.place ?? '');
  const chosen = lastOfEach([...profiles.assignments, ...given]);
  const result = v.safeParse(configSchema, nest(chosen.values()));
  if (!result.success) {
    const [issue] = result.issues;
    throw new UserError(`${v.getDotPath(issue) ?? 'configuration'}: ${issue.message}`, 2);
  }
  const config = result.output;
  config.profile = profiles.names;
  config.data_dir = dataDirIn(given, environment);
  return { config, chosen };
}

function lastOfEach(assignments: Assignment[]): Map<string, Assignment> {
  const chosen = new Map<string, Assignment>();
  for (const next of assignments) {
    const earlier = chosen.get(next.key.path);
    chosen.set(next.key.path, earlier && next.key.isOpenTable ? mergeTables(earlier, next) : next);
  }
  return chosen;
}

function mergeTables(earlier: Assignment, later: Assignment): Assignment {
  const isSamePlace = earlier.place.endsWith(later.place);
  return {
    key: later.key,
    value: { ...(earlier.value as object), ...(later.value as object) },
    place: isSamePlace ? earlier.place : `${earlier.place}, ${later.place}`,
  };
}

function nest(assignments: Iterable<Assignment>): Record<string, unknown> {
  const root: Record<string, unknown> = {};
  for (const { key, value } of assignments) {
    const names = key.path.split('.');
    let table = root;
    for (const name of names.slice(0, -1)) {
      table[name] ??= {};
      table = table[name] as Record<string, unknown>;
    }
    table[names.at(-1) ?? ''] = value;
  }
  return root;
}
