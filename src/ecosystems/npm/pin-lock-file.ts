import * as v from 'valibot';
import { messageOf, UserError } from '../../base/errors.ts';
import type { Locked } from '../pins.ts';
import { digestInIntegrity } from './integrity.ts';

const MAX_NESTING = 100;

export interface LockedTarball {
  name: string;
  version?: string;
  /** Its URL, or whatever else says that it has none. Empty for the usual place in a registry. */
  place: string;
  integrity?: string;
}

const packageSchema = v.object({
  name: v.optional(v.string()),
  version: v.optional(v.string()),
  resolved: v.optional(v.union([v.string(), v.literal(false)])),
  integrity: v.optional(v.string()),
  link: v.optional(v.boolean()),
  inBundle: v.optional(v.boolean()),
  bundled: v.optional(v.boolean()),
  dependencies: v.optional(v.record(v.string(), v.unknown())),
});
const lockfileSchema = v.object({
  lockfileVersion: v.number(),
  packages: v.optional(v.record(v.string(), packageSchema)),
  dependencies: v.optional(v.record(v.string(), v.unknown())),
});

type Package = v.InferOutput<typeof packageSchema> & { name: string };

/** The tarballs in a package-lock.json of any version. `registry` is where npm gets packages. */
export function parseLockfile(text: string, fileName: string, registry?: string): Locked {
  const packages = readPackages(text, fileName)
    .filter(({ link, inBundle, bundled }) => !link && !inBundle && !bundled)
    .map(({ name, version = '', resolved, integrity }) => {
      // Version 1 has the place in `version` when a package is not from a registry.
      return {
        name,
        version,
        integrity,
        place: resolved || (version.includes(':') ? version : ''),
      };
    });
  return tarballsOf(packages, fileName, registry);
}

/** `registry` replaces those that the lock file names. `usualRegistry` is for where it names none. */
export function tarballsOf(
  packages: LockedTarball[],
  fileName: string,
  registry: string | undefined,
  usualRegistry?: (name: string) => string | undefined,
): Locked {
  const file: Locked = { targets: [], skipped: [] };
  for (const { name, version = '', place, integrity } of packages) {
    const path = `${name}/-/${name.replace(/^@.*\//, '')}-${version}.tgz`;
    const isFromRegistry = place === '' || place.endsWith(`/${path}`);
    const base = registry ?? (place === '' ? usualRegistry?.(name) : undefined);
    const url = base && isFromRegistry ? `${base.replace(/\/$/, '')}/${path}` : place;
    if (url === '') {
      throw new UserError(`${fileName} does not say where ${name} comes from: give --registry`);
    }
    if (/^(https?:\/)?\//.test(url))
      file.targets.push({ url, digest: digestInIntegrity(integrity) });
    else file.skipped.push(name);
  }
  return file;
}

function readPackages(text: string, fileName: string): Package[] {
  try {
    const { packages, dependencies } = v.parse(lockfileSchema, JSON.parse(text));
    if (!packages) return nestedPackages(dependencies, 0);
    return Object.entries(packages).flatMap(([path, entry]) => {
      // The other paths are the project and its workspaces.
      const [, folder] = /^(?:.*\/)?node_modules\/(.+)$/.exec(path) ?? [];
      return folder ? { ...entry, name: entry.name ?? folder } : [];
    });
  } catch (error) {
    throw new UserError(`${fileName} is not a package-lock.json: ${messageOf(error)}`);
  }
}

function nestedPackages(dependencies: Package['dependencies'], depth: number): Package[] {
  if (depth > MAX_NESTING) throw new Error('it is nested too deeply');
  return Object.entries(dependencies ?? {}).flatMap(([name, plain]) => {
    const entry = v.parse(packageSchema, plain);
    return [{ ...entry, name }, ...nestedPackages(entry.dependencies, depth + 1)];
  });
}
