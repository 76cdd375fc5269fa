import { setImmediate as nextTurn } from 'node:timers/promises';
import { HttpError } from '../../base/errors.ts';
import type { Contact } from '../../peer/index.ts';
import { GLOB_MAX_FOLDERS, GLOB_MAX_NAMES, NAMES_IN_A_TURN } from './limits.ts';
import type { NamePattern, Position } from './pattern.ts';
import { type Resolver, UnresolvedError } from './resolver.ts';
import type { Found } from './wire.ts';

/** A pattern, for one collection. Both ways of matching it give the same files in the same order. */
export interface Match {
  name: string;
  id: string;
  pattern: NamePattern;
  limit: number;
}

/** Reads only the folders that the pattern can lead into. Throws if some cannot be reached. */
export async function walkDirectory(
  resolver: Resolver,
  { name, id, pattern, limit }: Match,
): Promise<Found[]> {
  const found: Found[] = [];
  let folders = 0;
  async function visit(folder: string, position: Position, hosts?: Contact[]): Promise<void> {
    if (++folders > GLOB_MAX_FOLDERS) throw new UnresolvedError('it leads into too many folders');
    for (const [entry, value] of (await resolver.resolve(id, folder, hosts))?.entries ?? []) {
      if (found.length >= limit) return;
      if (typeof value === 'number') {
        if (pattern.matchesFile(position, entry))
          found.push({ path: folder + entry, length: value });
      } else await descend(folder, position, entry, value);
    }
  }
  /** Steps without a wildcard are not read: a cached path or a digest may lead straight past them. */
  async function descend(above: string, from: Position, entry: string, hosts?: Contact[]) {
    const position = entry === '' ? from : pattern.enter(from, entry.slice(0, -1));
    if (position.length === 0) return;
    const fixed = /^[^/]+\//.exec(pattern.prefixAt(position))?.[0];
    if (fixed) await descend(above + entry, position, fixed);
    else await visit(above + entry, position, hosts);
  }
  await descend('', pattern.enterCollection(name), '');
  return found;
}

/** Goes through a collection's own list of paths. */
export async function scanPaths(
  paths: (prefix: string) => AsyncIterable<Found> | Iterable<Found>,
  { name, pattern, limit }: Match,
): Promise<Found[]> {
  const found: Found[] = [];
  const position = pattern.enterCollection(name);
  let tried = 0;
  for await (const { path, length } of paths(pattern.prefixAt(position))) {
    if (++tried > GLOB_MAX_NAMES) {
      const limitText = `more than ${GLOB_MAX_NAMES} names of ${name}`;
      throw new HttpError(400, `the pattern would be tried on ${limitText}: say how they begin`);
    }
    if (pattern.matchesPath(position, path) && found.push({ path, length }) >= limit) break;
    if (tried % NAMES_IN_A_TURN === 0) await nextTurn();
  }
  return found;
}
