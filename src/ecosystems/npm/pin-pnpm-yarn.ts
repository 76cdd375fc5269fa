// pnpm-lock.yaml and both kinds of yarn.lock. Programs write them, so their indentation is enough
// to read them by, and a YAML library need not be in every agent.
import { UserError } from '../../base/errors.ts';
import type { LockedTarball } from './pin-lock-file.ts';

/** `/NAME/VERSION_PEERS` up to version 5, `/NAME@VERSION(PEERS)` in 6, and `NAME@VERSION` since. */
const PNPM_KEY = /^\/?((?:@[^/]+\/)?[^/@]+)[@/](\d[^(_]*)/;
const NAME_AND_REST = /^((?:@[^/]+\/)?[^@]+)@(.*)$/s;
const KEY = /^("[^"]*"|'[^']*'|\S+?)(?=[:,]?(\s|$)):?/;

const unquoted = (text: string): string => text.trim().replace(/^(["'])(.*)\1$/s, '$2');

/** Each key at the outermost level of `block`, with the text of its value. */
export function entriesOf(block = ''): [key: string, value: string][] {
  const lines = block.split('\n').filter((line) => !/^\s*(#|$)|^---/.test(line));
  const indent = lines[0]?.search(/\S/) ?? 0;
  const entries: [string, string][] = [];
  for (const line of lines) {
    const last = entries.at(-1);
    if (last && line.search(/\S/) > indent) last[1] += `\n${line}`;
    else {
      const [written = '', key = ''] = KEY.exec(line.trim()) ?? [];
      entries.push([unquoted(key), line.trim().slice(written.length)]);
    }
  }
  return entries;
}

/** Leaves out what follows the key on its own line, such as further ranges in Yarn 1. */
export function fieldsOf(value = ''): Record<string, string | undefined> {
  const fields = entriesOf(value.replace(/^.*/, ''));
  return Object.fromEntries(
    fields.map(([key, text]) => [key, text.includes('\n') ? text : unquoted(text)]),
  );
}

export function readPnpmLock(text: string, fileName: string): LockedTarball[] {
  const sections = entriesOf(text).filter(([key]) => key === 'packages');
  return sections
    .flatMap(([, section]) => entriesOf(section))
    .map(([key, value]) => {
      const fields = fieldsOf(value);
      const { resolution } = fields;
      if (resolution === undefined) throw incomplete(fileName, key, 'resolution');
      const inResolution = (name: string): string | undefined =>
        new RegExp(`\\b${name}["']?:\\s*["']?([^\\s,"'}]+)`).exec(resolution)?.[1];
      const [, name = NAME_AND_REST.exec(key)?.[1] ?? key, version] = PNPM_KEY.exec(key) ?? [];
      const place = inResolution('tarball') ?? inResolution('type') ?? (version ? '' : key);
      const integrity = inResolution('integrity');
      return { name: fields.name ?? name, version: fields.version ?? version, place, integrity };
    });
}

/** Its checksums are of Yarn's own archives, and say nothing of the registry's. */
export function readYarnLock(text: string, fileName: string): LockedTarball[] {
  return entriesOf(text).flatMap(([key, value]): LockedTarball | [] => {
    if (key === '__metadata') return [];
    const [, name, reference = ''] = NAME_AND_REST.exec(fieldsOf(value).resolution ?? '') ?? [];
    if (!name) throw incomplete(fileName, key, 'resolution');
    // What a patch applies to has an entry of its own.
    if (/^(workspace|patch|link|portal):/.test(reference)) return [];
    const [, version, parameters] = /^npm:([^:]+)(?:::(.*))?$/.exec(reference) ?? [];
    if (version)
      return { name, version, place: new URLSearchParams(parameters).get('__archiveUrl') ?? '' };
    return { name, place: /#(commit|head|tag)=/.test(reference) ? 'git' : reference };
  });
}

export function readClassicYarnLock(text: string, fileName: string): LockedTarball[] {
  return entriesOf(text).map(([key, value]) => {
    const { version, resolved = 'local', integrity } = fieldsOf(value);
    if (version === undefined) throw incomplete(fileName, key, 'version');
    const [place = '', hash = ''] = resolved.split('#');
    const [, alias = key, range = ''] = NAME_AND_REST.exec(key) ?? [];
    const name = (range.startsWith('npm:') && NAME_AND_REST.exec(range.slice(4))?.[1]) || alias;
    const sha1 = `sha1-${Buffer.from(hash, 'hex').toString('base64')}`;
    return {
      name,
      version,
      place: place.endsWith('.git') ? 'git' : place,
      integrity: integrity ?? sha1,
    };
  });
}

function incomplete(fileName: string, key: string, field: string): UserError {
  return new UserError(`${fileName} is damaged: "${key.slice(0, 60)}" has no ${field}`);
}
