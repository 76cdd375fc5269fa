import { join } from 'node:path';
import { shortHash } from '../../base/sha256.ts';
import type { Context } from '../../context.ts';

/** Where all that the admin key governs is kept. That key outlives a rekey, unlike the secret. */
export function collectionsFolder({ config, identity }: Context): string {
  const admin = identity.keys.adminPublic.export({ format: 'der', type: 'spki' });
  return join(config.data_dir, 'collections', shortHash(admin));
}
