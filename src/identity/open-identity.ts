import type { Log } from '../base/log.ts';
import { type Config, defaultName } from '../config/index.ts';
import { adoptKey, communityOf, readKey, readKeyToReplace, writeKey } from './key-store.ts';
import { communityKeysOf, generateKey, type KeyMaterial } from './keys.ts';
import { openMachine } from './machine.ts';
import type { Identity } from './types.ts';

/** The folder's key: the given one if any, else the stored one, else a new community's. */
async function settleKey(
  dataDir: string,
  given: KeyMaterial | undefined,
  log: Log,
): Promise<KeyMaterial> {
  if (given && (await readKeyToReplace(dataDir))?.retired.includes(communityOf(given))) {
    log.warn('MASHCACHE_KEY was retired by "mashcache rekey"; using the newer, stored key');
  } else if (given) {
    const { savedAdminKey } = await adoptKey(dataDir, given);
    if (savedAdminKey) log.warn(`the former community's admin key is kept in ${savedAdminKey}`);
  }
  const stored = await readKey(dataDir);
  if (stored) return stored.key;
  const key = generateKey();
  await writeKey(dataDir, { key, retired: [] });
  return key;
}

export async function openIdentity(
  config: Config,
  given: KeyMaterial | undefined,
  log: Log,
): Promise<Identity> {
  const { id, token } = await openMachine(config.data_dir);
  const key = await settleKey(config.data_dir, given, log);
  const keys = communityKeysOf(key);
  return { id, token, name: config.name ?? defaultName(), keys, seeds: key.seeds };
}
