import { join } from 'node:path';
import { shortHash } from '../base/sha256.ts';
import type { Context } from '../context.ts';
import { type LogParts, SharedLog } from './shared-log.ts';

/** Resolves once the log on disk is loaded. It talks to other agents once it is started. */
export async function startLog(context: Context, parts: LogParts): Promise<SharedLog> {
  // The admin key outlives a rekey, and differs in another community.
  const admin = context.identity.keys.adminPublic.export({ format: 'der', type: 'spki' });
  const folder = join(context.config.data_dir, 'collections', shortHash(admin));
  const log = new SharedLog(context, parts, folder);
  await log.load();
  return log;
}
