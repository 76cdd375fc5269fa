import * as v from 'valibot';
import { configSchema } from './schema.ts';

export interface ConfigKey {
  /** As `--set` takes it: `group.max_children`. */
  path: string;
  schema: v.GenericSchema;
  /** The default, as a user would type it. */
  fallback: unknown;
  about: string;
  /** Whether users choose the names below it, as under `upstreams`. */
  isOpenTable: boolean;
  /** Whether its value names a file or a folder. */
  isPath: boolean;
}

type KeySchema = v.OptionalSchema<v.GenericSchema & { entries?: v.ObjectEntries }, unknown>;

function keysOf(entries: v.ObjectEntries, prefix: string): ConfigKey[] {
  return Object.entries(entries).flatMap(([name, entry]) => {
    const { wrapped: schema, default: fallback } = entry as KeySchema;
    const path = prefix + name;
    const about = v.getDescription(schema);
    if (about === undefined && schema.entries) return keysOf(schema.entries, `${path}.`);
    const kind = { isOpenTable: schema.type === 'record', isPath: /_(dir|file)$/.test(path) };
    return [{ path, schema, fallback, about: about ?? '', ...kind }];
  });
}

export const CONFIG_KEYS: readonly ConfigKey[] = keysOf(configSchema.entries, '');

/** Whether this value of the key names a file or a folder, and so may be relative. */
export const namesAPath = ({ path, isPath }: ConfigKey, value: string): boolean =>
  value !== '' && (isPath || (path === 'cdn.domains' && !value.includes('://')));

/** Letter case, and the choice of dots, dashes or underscores, do not tell keys apart. */
const lettersOf = (path: string): string => path.toLowerCase().replace(/[^a-z0-9]/g, '');

const SHORT_NAMES: Record<string, string> = {
  mqtt: 'mqtt.url',
  peer: 'group.peers',
  profiles: 'profile',
  upstream: 'upstreams',
};

export function findKey(typed: string): ConfigKey | undefined {
  const letters = lettersOf(typed);
  const wanted = Object.hasOwn(SHORT_NAMES, letters) ? SHORT_NAMES[letters] : undefined;
  return CONFIG_KEYS.find(({ path }) => path === wanted || lettersOf(path) === letters);
}

export function isSection(typed: string): boolean {
  return CONFIG_KEYS.some(({ path }) => path.startsWith(`${typed.toLowerCase()}.`));
}

/** The key that was most likely meant: a near spelling, or the same name in another table. */
export function nearestKey(typed: string): string | undefined {
  const lastOf = (path: string): string => lettersOf(path.slice(path.lastIndexOf('.') + 1));
  const [best] = CONFIG_KEYS.map(({ path }) => ({
    path,
    distance: Math.min(
      editDistance(lettersOf(typed), lettersOf(path)),
      editDistance(lastOf(typed), lastOf(path)) + 1.5,
    ),
  })).sort((a, b) => a.distance - b.distance);
  return best && best.distance <= Math.max(2, typed.length / 4) ? best.path : undefined;
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (const letter of from) {
    const next = [(row[0] ?? 0) + 1];
    for (let column = 0; column < to.length; column++) {
      const replace = (row[column] ?? 0) + (letter === to[column] ? 0 : 1);
      next.push(Math.min(replace, (row[column + 1] ?? 0) + 1, (next[column] ?? 0) + 1));
    }
    row = next;
  }
  return row[to.length] ?? 0;
}

export const variableOf = (path: string): string =>
  `MASHCACHE_${path.toUpperCase().replaceAll('.', '_')}`;
