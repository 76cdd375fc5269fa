import * as v from 'valibot';
import type { Context } from '../context.ts';
import { controlMethod } from '../control/index.ts';
import type { Sources } from '../ecosystems/index.ts';
import { type Gateway, storedUrls, urlReader } from '../gateway/index.ts';
import type { Group } from '../group/index.ts';
import type { SharedLog } from '../log/index.ts';
import { withSpellings } from './spellings.ts';

export interface PurgeResult {
  urls: string[];
  prefix: boolean;
  /** Copies deleted, over all agents that answered. */
  removed: number;
  confirmed: string[];
  /** Those that did not confirm it, whether or not they said why. */
  silent: string[];
  /** Those that could not delete their copies, or not record the purge. Older agents omit it. */
  failed?: { name: string; reason: string }[];
}

const argsSchema = v.object({ urls: v.array(v.string()), prefix: v.optional(v.boolean(), false) });

export const PURGE_CALL = controlMethod<PurgeResult>()('purge', argsSchema);

export function handlePurge(
  context: Context,
  { log, ...parts }: { log: SharedLog; group: Group; sources: Sources; gateway: Gateway },
): void {
  const { sources } = parts;
  context.control.handle(PURGE_CALL, async (args): Promise<PurgeResult> => {
    const { prefix } = args;
    const routes = args.urls.map(urlReader({ context, ...parts }));
    const stored = await Promise.all(routes.map((route) => storedUrls(route, sources)));
    const urls = [...new Set(stored.flat())];
    await log.prepareToWrite('purge');
    const receipt = await log.appendPurge({ type: 'purge', urls: withSpellings(urls), prefix });
    const { confirmed, removed } = receipt;
    const failed = receipt.failed
      .map(({ agent, reason }) => ({ name: agent.name, reason }))
      .sort((a, b) => a.name.localeCompare(b.name));
    const silent = namesOf([...receipt.silent, ...failed]);
    return { urls, prefix, removed, confirmed: namesOf(confirmed), silent, failed };
  });
}

const namesOf = (agents: { name: string }[]): string[] => agents.map(({ name }) => name).sort();
