import type { Context } from '../../context.ts';
import { communityFolder } from '../../identity/index.ts';

export function collectionsFolder({ config, identity }: Context): string {
  return communityFolder(config.data_dir, identity.keys.adminPublic);
}
