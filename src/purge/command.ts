import { randomUUID } from 'node:crypto';
import * as v from 'valibot';
import { UserError } from '../base/errors.ts';
import type { Workspace } from '../collections/index.ts';
import { controlMethod } from '../control/index.ts';
import { urlReader } from '../gateway/index.ts';

export interface PurgeResult {
  urls: string[];
  prefix: boolean;
  /** Copies deleted, over all agents that answered. */
  removed: number;
  confirmed: string[];
  silent: string[];
}

const argsSchema = v.object({ urls: v.array(v.string()), prefix: v.optional(v.boolean(), false) });

export const PURGE_CALL = controlMethod<PurgeResult>()('purge', argsSchema);

export function handlePurge(workspace: Workspace): void {
  const { context, log, sources } = workspace;
  context.control.handle(PURGE_CALL, async (args): Promise<PurgeResult> => {
    const { prefix } = args;
    // A source may store an item under another URL than the one its clients use.
    const spellings = args.urls.map(urlReader(workspace)).flatMap(({ url, source }) => {
      return [url, sources.plan({ url, source, headers: {}, agentUrl: '' }).request.url];
    });
    const urls = [...new Set(spellings)];
    await log.prepareToWrite('purge');
    const receipt = await log.append(`purge:${randomUUID()}`, { type: 'purge', urls, prefix });
    if (receipt.confirmed.length === 0) {
      throw new UserError('no agent could record the purge on disk, so it may not hold');
    }
    const [confirmed = [], silent = []] = [receipt.confirmed, receipt.silent].map((agents) =>
      agents.map(({ name }) => name).sort(),
    );
    return { urls, prefix, removed: receipt.removed, confirmed, silent };
  });
}
