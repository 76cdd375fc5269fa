import { rename } from 'node:fs/promises';
import { join } from 'node:path';
import * as v from 'valibot';
import {
  DamagedStateError,
  readState,
  writePrivately,
  writeState,
} from '../base/files/json-state.ts';
import { formatKey, parseKey } from './key-text.ts';
import { communityKeysOf, type KeyMaterial } from './keys.ts';

export interface StoredKey {
  key: KeyMaterial;
  /** The communities that `rekey` moved away from, so that a stale MASHCACHE_KEY cannot undo it. */
  retired: string[];
}

const schema = v.object({
  key: v.pipe(
    v.string(),
    v.transform((text) => parseKey(text)),
  ),
  retired: v.optional(v.array(v.string()), []),
});

const pathOf = (dataDir: string): string => join(dataDir, 'key.json');

export const communityOf = (key: KeyMaterial): string => communityKeysOf(key).community;

export function readKey(dataDir: string): Promise<StoredKey | undefined> {
  return readState(pathOf(dataDir), schema, 'run "mashcache join INVITE" to replace it');
}

export function writeKey(dataDir: string, { key, retired }: StoredKey): Promise<void> {
  return writeState(pathOf(dataDir), { key: formatKey(key), retired });
}

/** Like `readKey`, for callers that bring a replacement: a damaged file is set aside. */
export function readKeyToReplace(dataDir: string): Promise<StoredKey | undefined> {
  return readKey(dataDir).catch(async (error) => {
    if (!(error instanceof DamagedStateError)) throw error;
    await rename(pathOf(dataDir), `${pathOf(dataDir)}.damaged`);
    return undefined;
  });
}

export interface KeyChange {
  community: string;
  isAdmin: boolean;
  changed: boolean;
  /** Where the admin key of the community that was left is kept. */
  savedAdminKey?: string;
}

/** Makes `offered` the folder's key. An admin key is never lost: it may be the only copy. */
export async function adoptKey(dataDir: string, offered: KeyMaterial): Promise<KeyChange> {
  const stored = await readKeyToReplace(dataDir);
  const hasSameAdmin = stored?.key.adminPublic.equals(offered.adminPublic);
  const key = hasSameAdmin
    ? { ...offered, adminSeed: offered.adminSeed ?? stored?.key.adminSeed }
    : offered;
  const change = { community: communityOf(key), isAdmin: key.adminSeed !== undefined };
  if (stored && formatKey(stored.key) === formatKey(key)) return { ...change, changed: false };
  let savedAdminKey: string | undefined;
  if (stored?.key.adminSeed && !hasSameAdmin) {
    savedAdminKey = join(dataDir, `admin-key-${communityOf(stored.key)}.txt`);
    await writePrivately(savedAdminKey, formatKey(stored.key));
  }
  const retired = hasSameAdmin ? (stored?.retired ?? []) : [];
  await writeKey(dataDir, { key, retired: retired.filter((name) => name !== change.community) });
  return { ...change, changed: true, savedAdminKey };
}
