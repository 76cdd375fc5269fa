import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { UserError } from '../../base/errors.ts';
import type { Locked, Project } from '../../ecosystems/index.ts';
import { parsePinFile } from './pin-file.ts';

const USUAL_NAMES = [
  'package-lock.json',
  'pnpm-lock.yaml',
  'yarn.lock',
  'Cargo.lock',
  'requirements.txt',
];
const CONFLICT = /^(<{7}|>{7}) /m;
const FOR_PYTHON = /^(requires-python|python-versions|content-hash|lock-version)\s*=/m;
const REQUIREMENT =
  /^\s*([a-z\d][\w.-]*\s*(\[[^\]\n]*\])?\s*\(?[=<>~!]=|-[rie]\s|--(requirement|index-url)\b)/im;

type Reader = (project: Project) => Promise<Locked>;
const npm = () => import('../../ecosystems/npm/pin-project.ts');
const pip: Reader = async (project) =>
  (await import('../../ecosystems/pypi/pin-requirements.ts')).lockedByPip(project);

/** By content, as a file may have any name or come on the standard input. */
const READERS: [sign: RegExp, read: Reader][] = [
  [/^lockfileVersion:/m, async (project) => (await npm()).lockedByPnpm(project)],
  [/^["']?__metadata["']?:/m, async (project) => (await npm()).lockedByYarn(project)],
  [
    /^# yarn lockfile v1|^\s+resolved "/m,
    async (project) => (await npm()).lockedByClassicYarn(project),
  ],
  [
    /^\s*\[\[\s*package\s*\]\]/m,
    async (project) =>
      (await import('../../ecosystems/cargo/pin-lock-file.ts')).lockedByCargo(project),
  ],
  [REQUIREMENT, pip],
];

export function lockFileIn(folder: string): string {
  const path = USUAL_NAMES.map((name) => join(folder, name)).find(existsSync);
  if (path) return path;
  throw new UserError(`${folder} has none of ${USUAL_NAMES.join(', ')}`);
}

/** Any file that `pin --from` takes. `registry` is where its client gets packages. */
export async function readPinFile(
  text: string,
  fileName: string,
  registry?: string,
): Promise<Locked> {
  if (CONFLICT.test(text))
    throw new UserError(`${fileName} has a merge conflict: resolve it first`);
  if (FOR_PYTHON.test(text))
    throw new UserError(
      `${fileName} is not read: export it as a requirements.txt, as with "uv export"`,
    );
  const byName = /requirements.*\.(txt|in)$/i.test(basename(fileName)) ? pip : undefined;
  const read = READERS.find(([sign]) => sign.test(text))?.[1] ?? byName;
  if (!read || text.trimStart().startsWith('{')) return parsePinFile(text, fileName, registry);
  const user = await (await import('../../ecosystems/setup/user.ts')).invokingUser();
  const locked = await read({ text, fileName, folder: dirname(fileName), registry, user });
  if (locked.targets.length > 0 || locked.packages?.length) return locked;
  throw new UserError(`${fileName} names nothing to pin`);
}
