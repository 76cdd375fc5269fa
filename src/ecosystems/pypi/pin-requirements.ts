import { readFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { messageOf, UserError } from '../../base/errors.ts';
import { decodeTypedText } from '../../config/index.ts';
import { parseDigest } from '../kit/indexes/digest-table.ts';
import type { Locked, LockedPackage, Project } from '../pins.ts';
import { pastAgent, withoutLogin } from '../setup/registry.ts';
import { PYPI, pipSettings } from './settings.ts';

const PINNED = /^([a-z\d][\w.-]*)\s*(?:\[[^\]]*\])?\s*\(?\s*===?\s*([\w.!+-]+)\s*\)?\s*(;.*)?$/i;
const OPTION = /^(--[\w-]+|-\w)[\s=]*["']?([^"'\s]*)/;
/** A URL, a path or a file, with or without `NAME @` before it. */
const NOT_FROM_AN_INDEX = /^[^;]*(@|:\/\/|[/\\]|\.(whl|zip|tar\.\w+)\b)|^\.+(\[|$)/;

interface Requirements {
  index?: string;
  extraIndexes: string[];
  packages: Omit<LockedPackage, 'ecosystem' | 'indexes'>[];
  skipped: string[];
  /** Paths, so that two files that include each other are each read once. */
  seen: Set<string>;
}

/** A file in which every package has one version, as from `pip freeze` or `pip-compile`. */
export async function lockedByPip({ text, fileName, registry, user }: Project): Promise<Locked> {
  const found: Requirements = {
    extraIndexes: [],
    packages: [],
    skipped: [],
    seen: new Set([resolve(fileName)]),
  };
  await readInto(found, text, fileName);
  const { values } = await pipSettings(user);
  const usual = (key: string): string[] =>
    process.env[`PIP_${key.toUpperCase().replaceAll('-', '_')}`]?.match(/\S+/g) ??
    [values('install', key), values('global', key)].find((urls) => urls.length > 0) ??
    [];
  const main = registry ?? found.index ?? usual('index-url')[0] ?? PYPI;
  const extras = [...found.extraIndexes, ...(registry ? [] : usual('extra-index-url'))];
  const indexes = [main, ...extras]
    .filter((url) => !url.startsWith('file:'))
    .map((url) => pastAgent(url, 'pypi').replace(/^https?:\/\/[^/]+(?=\/?$)/, '$&/simple'));
  const packages = found.packages.map((each) => ({ ...each, ecosystem: 'pypi' as const, indexes }));
  return { targets: [], packages, skipped: found.skipped };
}

async function readInto(found: Requirements, text: string, fileName: string): Promise<void> {
  for (const { line, number } of logicalLines(text)) {
    const [, option, value = ''] = OPTION.exec(line) ?? [];
    if (option === '-i' || option === '--index-url') found.index = value;
    if (option === '--extra-index-url') found.extraIndexes.push(value);
    if (option === '-e' || option === '--editable') found.skipped.push(withoutLogin(value));
    if (option === '-r' || option === '--requirement')
      await include(found, resolve(dirname(fileName), value), `${fileName}, line ${number}`);
    if (option) continue;
    const [requirement = ''] = line.split(/\s+--/);
    const [, name, version = '', marker] = PINNED.exec(requirement) ?? [];
    const hashes = [...line.matchAll(/\s--hash[\s=]+(\S+)/g)];
    const digests = hashes.flatMap(([, hash]) => parseDigest(hash) ?? []);
    if (name) found.packages.push({ name, version, digests, isConditional: marker !== undefined });
    else if (NOT_FROM_AN_INDEX.test(requirement))
      found.skipped.push(withoutLogin(requirement).replace(/\s.*/, ''));
    else {
      throw new UserError(
        `${fileName}, line ${number}: "${requirement.slice(0, 60)}" is not pinned as NAME==VERSION; "pip freeze" writes a file that is`,
      );
    }
  }
}

async function include(found: Requirements, path: string, place: string): Promise<void> {
  if (found.seen.has(path)) return;
  found.seen.add(path);
  const bytes = await readFile(path).catch((error: unknown) => {
    throw new UserError(`${place}: cannot read ${path}: ${messageOf(error)}`);
  });
  await readInto(found, decodeTypedText(bytes), path);
}

/** Without comments, with each line that ends in a backslash joined to the next, and `${NAME}` filled in. */
function logicalLines(text: string): { line: string; number: number }[] {
  const lines: { line: string; number: number }[] = [];
  let continues = false;
  for (const [at, written] of text.split('\n').entries()) {
    const bare = written
      .replace(/(^|\s)#.*/, '')
      .replace(/\$\{([A-Z\d_]+)\}/g, (variable, name) => process.env[name] || variable)
      .trim();
    const last = continues ? lines.at(-1) : undefined;
    const part = bare.replace(/\s*\\$/, '');
    if (last) last.line = `${last.line} ${part}`.trim();
    else lines.push({ line: part, number: at + 1 });
    continues = bare.endsWith('\\');
  }
  return lines.filter(({ line }) => line !== '');
}
