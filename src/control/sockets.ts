// Each agent listens on a socket of its own name in DATA/control. The kernel closes it with the
// process, so a socket that answers is also the folder's lock, across network namespaces too.
import { once } from 'node:events';
import { mkdtemp, readdir, rm, symlink } from 'node:fs/promises';
import { connect, type Socket } from 'node:net';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../base/errors.ts';
import { SOCKET_PATH_MAX_BYTES } from './limits.ts';

export const controlFolder = (dataDir: string): string => join(dataDir, 'control');

export async function socketPaths(dataDir: string): Promise<string[]> {
  const folder = controlFolder(dataDir);
  const names = await readdir(folder).catch((error) => {
    if (codeOf(error) !== 'ENOENT') throw error;
    return [];
  });
  return names.filter((name) => name.endsWith('.sock')).map((name) => join(folder, name));
}

/** The kernel cuts long socket paths short, so a deep one is reached through a passing link. */
export async function withShortPath<T>(
  path: string,
  use: (shortPath: string) => Promise<T>,
): Promise<T> {
  if (Buffer.byteLength(path) <= SOCKET_PATH_MAX_BYTES) return use(path);
  // Not os.tmpdir(), which may be as long.
  const passing = await mkdtemp('/tmp/mashcache-');
  try {
    await symlink(dirname(path), join(passing, 'to'));
    return await use(join(passing, 'to', basename(path)));
  } finally {
    await rm(passing, { recursive: true, force: true });
  }
}

/** Undefined if the agent that made the socket is gone. */
export function connectTo(path: string): Promise<Socket | undefined> {
  return withShortPath(path, async (shortPath) => {
    const socket = connect(shortPath);
    try {
      await once(socket, 'connect');
      return socket.on('error', () => socket.destroy());
    } catch (error) {
      if (/^(ECONNREFUSED|ECONNRESET|ENOENT)$/.test(codeOf(error) ?? '')) return undefined;
      throw error;
    }
  });
}
