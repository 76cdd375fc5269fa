import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '../../base/errors.ts';
import type { JsonObject } from '../kit/parse/json.ts';
import { withoutLogin } from '../setup/registry.ts';
import { tableAt, textOf } from '../setup/toml.ts';
import type { User } from '../setup/types.ts';

const CRATES_IO = 'https://index.crates.io/';
export const SPARSE = 'sparse+';

export const cargoHome = ({ home }: User): string => process.env.CARGO_HOME || join(home, '.cargo');

/** In a `.cargo` folder. Where the older name exists, Cargo reads that. */
export function configIn(folder: string): string {
  return join(folder, existsSync(join(folder, 'config')) ? 'config' : 'config.toml');
}

export function replacementOf(config: JsonObject, source = 'crates-io'): string | undefined {
  return textOf(tableAt(config, 'source', source)['replace-with']);
}

/** The name of the source that stands in for crates.io in the end. */
export function finalSource(config: JsonObject): string {
  const chain = ['crates-io'];
  for (
    let next = replacementOf(config);
    next && !chain.includes(next);
    next = replacementOf(config, next)
  )
    chain.push(next);
  return `${chain.at(-1)}`;
}

/** As written, with any `sparse+`. */
export function urlOfSource(config: JsonObject, name: string): string | undefined {
  return textOf(
    tableAt(config, 'source', name).registry ?? tableAt(config, 'registries', name).index,
  );
}

/** The sparse index that Cargo gets crates.io's crates from. `flag` is how a user names another. */
export function indexIn(config: JsonObject, flag: string): string {
  const name = finalSource(config);
  if (name === 'crates-io') return CRATES_IO;
  const index = urlOfSource(config, name);
  if (index?.startsWith(SPARSE)) return index.slice(SPARSE.length);
  const place = index ? `the git index ${withoutLogin(index)}` : `the source "${name}"`;
  throw new UserError(
    `Cargo gets its crates from ${place}, and only a sparse index can be cached: name one with ${flag}`,
  );
}
