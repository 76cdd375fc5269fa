import { isDeepStrictEqual } from 'node:util';
import { defaultName } from './default-name.ts';
import { CONFIG_KEYS } from './keys.ts';
import type { LoadedConfig } from './load.ts';
import { redact } from './redact.ts';
import type { Config } from './schema.ts';

export interface DescribedSetting {
  /** In bytes or milliseconds where it has a unit; null if unset. */
  value: unknown;
  /** As it was written. */
  typed: unknown;
  source: string;
}

/** Every key's effective value and where it came from, with secrets hidden. */
export function describeConfig({ config, chosen }: LoadedConfig): Record<string, DescribedSetting> {
  const workedOut: Record<string, unknown> = {
    name: config.name ?? defaultName(),
    data_dir: config.data_dir,
    profile: config.profile,
  };
  return Object.fromEntries(
    CONFIG_KEYS.map(({ path, fallback }) => {
      const assignment = chosen.get(path);
      const value = valueAt(config, path);
      const described = {
        value: redact(path, workedOut[path] ?? value) ?? null,
        typed: redact(path, workedOut[path] ?? assignment?.value ?? fallback) ?? null,
        source: assignment?.place ?? 'default',
      };
      return [path, described];
    }),
  );
}

const valueAt = (config: Config, path: string): unknown =>
  path
    .split('.')
    .reduce<unknown>((table, name) => (table as Record<string, unknown>)[name], config);

export function changedKeys(from: Config, to: Config): string[] {
  const paths = CONFIG_KEYS.map(({ path }) => path);
  return paths.filter((path) => !isDeepStrictEqual(valueAt(from, path), valueAt(to, path)));
}
