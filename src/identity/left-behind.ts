import type { KeyObject } from 'node:crypto';
import { readdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { shortHash } from '../base/bytes/sha256.ts';
import { formatBytes } from '../base/format.ts';
import { readKey } from './key-store.ts';
import { publicKeyOf } from './keys.ts';

/** A former community's collections and pins: kept, but neither served nor counted in `disk`. */
export interface LeftBehind {
  folder: string;
  bytes: number;
}

/** Where all that the admin key governs is kept. That key outlives a rekey, unlike the secret. */
export function communityFolder(dataDir: string, adminPublic: KeyObject): string {
  const admin = adminPublic.export({ format: 'der', type: 'spki' });
  return join(dataDir, 'collections', shortHash(admin));
}

async function bytesUnder(path: string): Promise<number> {
  const found = await stat(path).catch(() => undefined);
  if (!found?.isDirectory()) return found?.size ?? 0;
  let bytes = 0;
  for (const name of await readdir(path).catch(() => []))
    bytes += await bytesUnder(join(path, name));
  return bytes;
}

/** Read from the disk each time, since the owner may delete them. */
export async function findLeftBehind(dataDir: string): Promise<LeftBehind[]> {
  const stored = await readKey(dataDir).catch(() => undefined);
  if (!stored) return [];
  const current = communityFolder(dataDir, publicKeyOf('ed25519', stored.key.adminPublic));
  const root = dirname(current);
  const found: LeftBehind[] = [];
  for (const name of await readdir(root).catch(() => [])) {
    const folder = join(root, name);
    // Without a manifest or a pin's list, it holds only a log, which nobody will miss.
    if (folder === current || (await bytesUnder(join(folder, 'blobs'))) === 0) continue;
    found.push({ folder, bytes: await bytesUnder(folder) });
  }
  return found;
}

export function describeLeftBehind({ folder, bytes }: LeftBehind): string {
  return `${formatBytes(bytes)} of a former community's collections and pins, in ${folder}`;
}
