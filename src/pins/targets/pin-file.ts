import * as v from 'valibot';
import { messageOf, UserError } from '../../base/errors.ts';
import { digestOf } from '../../ecosystems/index.ts';
import type { Target } from './pin-list.ts';

/** Strongest first. */
const ALGORITHMS = ['sha512', 'sha256', 'sha1'];
const MAX_NESTING = 100;

export interface PinFile {
  targets: Target[];
  /** Packages that do not come over HTTP, such as those from git. */
  skipped: string[];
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

/** A package-lock.json of any version, or a list of URLs. `registry` is where npm gets packages. */
export function parsePinFile(text: string, fileName: string, registry?: string): PinFile {
  const file = text.trimStart().startsWith('{')
    ? parseLockfile(text, fileName, registry)
    : parseList(text, fileName);
  if (file.targets.length === 0) throw new UserError(`${fileName} names nothing to pin`);
  return file;
}

function parseList(text: string, fileName: string): PinFile {
  const targets = text.split('\n').flatMap((line, at) => {
    const url = line
      .replace(/(^|\s)#.*/s, '')
      .trim()
      .replace(/^(["'])(.*)\1$/, '$2');
    if (url === '' || /^(https?:\/)?\/\S+$/i.test(url)) return url ? { url } : [];
    throw new UserError(
      `${fileName}, line ${at + 1}: "${url.slice(0, 60)}" is not a URL; give one URL a line, or a package-lock.json`,
    );
  });
  return { targets, skipped: [] };
}

function parseLockfile(text: string, fileName: string, registry?: string): PinFile {
  const file: PinFile = { targets: [], skipped: [] };
  for (const entry of readPackages(text, fileName)) {
    if (entry.link || entry.inBundle || entry.bundled) continue;
    const { name, version = '', integrity = '' } = entry;
    // Version 1 has the place in `version` when a package is not from a registry.
    const place = entry.resolved || (version.includes(':') ? version : '');
    const path = `${name}/-/${name.replace(/^@.*\//, '')}-${version}.tgz`;
    const isFromRegistry = place === '' || place.endsWith(`/${path}`);
    const url = registry && isFromRegistry ? `${registry.replace(/\/$/, '')}/${path}` : place;
    if (url === '') {
      throw new UserError(`${fileName} does not say where ${name} comes from: give --registry`);
    }
    if (/^(https?:\/)?\//.test(url)) file.targets.push({ url, digest: digestIn(integrity) });
    else file.skipped.push(name);
  }
  return file;
}

function readPackages(text: string, fileName: string): Package[] {
  try {
    const { packages, dependencies } = v.parse(lockfileSchema, JSON.parse(text));
    if (!packages) return nestedPackages(dependencies, 0);
    return Object.entries(packages).flatMap(([path, entry]) => {
      // The other paths are the project and its partss.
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

function digestIn(integrity: string): string | undefined {
  for (const algorithm of ALGORITHMS) {
    const hashes = integrity.split(/\s+/).filter((hash) => hash.startsWith(`${algorithm}-`));
    // Several hashes of one kind mean that any of them may match.
    const [, base64] = (hashes.length === 1 && /-([^?]*)/.exec(hashes[0] ?? '')) || [];
    if (base64) return digestOf(algorithm, Buffer.from(base64, 'base64').toString('hex'));
  }
  return undefined;
}
