// What can be learned of a mounted image without running any of its programs.
import { open, readFile, readlink } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';

type Architecture = 'armhf' | 'amd64' | 'arm64';

/** By the `e_machine` field of an ELF header. */
const MACHINES: Record<number, Architecture> = { 40: 'armhf', 62: 'amd64', 183: 'arm64' };
const SHELLS = ['/usr/bin/sh', '/bin/sh', '/usr/bin/dash', '/usr/bin/bash', '/usr/bin/env'];
const MAX_LINKS = 8;

/** A file's first bytes. An absolute link leads into the image, not into this machine. */
async function headOf(root: string, path: string): Promise<Buffer | undefined> {
  for (let links = 0; links < MAX_LINKS; links++) {
    const next = await readlink(join(root, path)).catch(() => undefined);
    if (next) {
      path = resolve(dirname(path), next);
      continue;
    }
    const file = await open(join(root, path)).catch(() => undefined);
    return (await file?.read(Buffer.alloc(20)).finally(() => file.close()))?.buffer;
  }
  return undefined;
}

const architectureIn = (head?: Buffer): Architecture | undefined =>
  head?.toString('latin1', 0, 4) === '\x7fELF' ? MACHINES[head.readUInt16LE(18)] : undefined;

export async function architectureOf(root: string): Promise<Architecture | undefined> {
  for (const path of [...SHELLS, '/usr/bin/node']) {
    const architecture = architectureIn(await headOf(root, path));
    if (architecture) return architecture;
  }
  return undefined;
}

/** The image's own Node, unless it is known to be too old. */
export async function findNode(
  root: string,
): Promise<{ path: string; version?: string } | undefined> {
  for (const prefix of ['/usr/local', '/usr']) {
    const path = `${prefix}/bin/node`;
    if (!(await headOf(root, path))) continue;
    const version = await nodeVersion(root, prefix);
    if (!version || version.localeCompare('26', 'en', { numeric: true }) >= 0) {
      return { path, version };
    }
  }
  return undefined;
}

async function nodeVersion(root: string, prefix: string): Promise<string | undefined> {
  const read = (path: string): Promise<string> =>
    readFile(join(root, path), 'utf8').catch(() => '');
  const header = await read(`${prefix}/include/node/node_version.h`);
  const defined = /NODE_MAJOR_VERSION (\d+)\s+#define NODE_MINOR_VERSION (\d+)/.exec(header);
  if (defined) return `${defined[1]}.${defined[2]}`;
  if (prefix !== '/usr') return undefined;
  const packages = await read('/var/lib/dpkg/status');
  return /^Package: nodejs\n(?:.+\n)*?Version: (?:\d+:)?(\d+\.\d+)/m.exec(packages)?.[1];
}
