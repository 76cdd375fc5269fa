import type { Context } from '../context.ts';
import { collectionsFolder } from '../store/index.ts';
import { type LogParts, SharedLog } from './shared-log.ts';

/** Resolves once the log on disk is loaded. It talks to other agents once it is started. */
export async function startLog(context: Context, parts: LogParts): Promise<SharedLog> {
  const log = new SharedLog(context, parts, collectionsFolder(context));
  await log.load();
  return log;
}
