// Which of a project's files an installer on a given machine could choose.
import { UserError } from '../../base/errors.ts';
import type { Machines } from '../pins.ts';
import { normalise } from './pages.ts';

const WHEEL = /^[^-]+-([^-]+)(?:-\d[^-]*)?-([^-]+)-([^-]+)-([^-]+)\.whl$/;
const SOURCE = /\.(tar\.(gz|bz2|xz)|tgz|zip)$/;
/** By the names that images have for them. */
const PLATFORMS: Record<string, RegExp> = {
  'linux/amd64': /^(many)?linux\w*_x86_64$/,
  'linux/arm64': /^(many)?linux\w*_aarch64$/,
  'linux/arm': /^(many)?linux\w*_armv[67]l$/,
  'linux/386': /^(many)?linux\w*_i686$/,
  'darwin/amd64': /^macosx\w*_(x86_64|intel|universal2?)$/,
  'darwin/arm64': /^macosx\w*_(arm64|universal2)$/,
  'windows/amd64': /^win_amd64$/,
  'windows/arm64': /^win_arm64$/,
  all: /./,
};

/** One spelling for versions that PEP 440 takes as equal. */
function canonical(version: string): string {
  return version
    .toLowerCase()
    .replace(/^v|(?<!\d)0+(?=\d)/g, '')
    .replace(/^([\d!]+(\.\d+)*?)(\.0)*(?!\.?\d)/, '$1')
    .replace(/[-_.]?(alpha|beta|preview|pre|rc|post|dev|a|b|c)[-_.]?(?=\d|$)/g, (_, word) =>
      /^(pre|c)/.test(word) ? 'rc' : word.replace(/lpha|eta/, ''),
    );
}

/** `==2.1` also takes `2.1+cpu`. */
export function isOfVersion(file: string, name: string, wanted: string): boolean {
  const isSource = SOURCE.test(file) && normalise(file).startsWith(`${normalise(name)}-`);
  const version = isSource
    ? file.replace(SOURCE, '').slice(name.length + 1)
    : WHEEL.exec(file)?.[1];
  if (version === undefined) return false;
  return (
    canonical(wanted.includes('+') ? version : version.replace(/\+.*/, '')) === canonical(wanted)
  );
}

export function platformTests({ platforms }: Machines): RegExp[] {
  return platforms.map((platform) => {
    const name = platform.replace(/\/v\d$/, '');
    if (Object.hasOwn(PLATFORMS, name)) return PLATFORMS[name] as RegExp;
    throw new UserError(
      `no wheels are known for "${platform}": --platform takes ${Object.keys(PLATFORMS).join(', ')}`,
      2,
    );
  });
}

/** The wheels that suit, and the source where a machine has none. */
export function filesFor(machines: Machines, files: string[]): Set<string> {
  const pythons = machines.pythons.length > 0 ? machines.pythons : [undefined];
  const chosen = platformTests(machines).flatMap((platform) =>
    pythons.flatMap((python) => {
      const wheels = files.filter((file) => suits(file, platform, python));
      return wheels.length > 0 ? wheels : files.filter((file) => SOURCE.test(file));
    }),
  );
  return new Set(
    machines.platforms.includes('all') && machines.pythons.length === 0 ? files : chosen,
  );
}

function suits(file: string, platform: RegExp, python: string | undefined): boolean {
  const [, , pythons = '', abi = '', platforms = ''] = WHEEL.exec(file) ?? [];
  const wanted = Number(python?.split('.')[1]);
  const runs = (tag: string): boolean => {
    const [, kind, minor] = /^(py|cp)3(\d*)$/.exec(tag) ?? [];
    if (!kind || !python || !minor) return kind !== undefined;
    return kind === 'py' || abi === 'abi3' ? Number(minor) <= wanted : Number(minor) === wanted;
  };
  return (
    pythons.split('.').some(runs) &&
    platforms.split('.').some((tag) => tag === 'any' || platform.test(tag))
  );
}
