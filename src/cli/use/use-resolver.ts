// `use` for a resolver, which sends the names of redirected downloads to the cache.
import { mkdir, readFile, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import * as v from 'valibot';
import { codeOf, messageOf, UserError } from '../../base/errors.ts';
import { writeDurably } from '../../base/files/durable-file.ts';
import {
  CDN_PLAN_CALL,
  PLAN_ROUTE,
  type Plan,
  planSchema,
  type ResolverName,
} from '../../cdn/index.ts';
import type { Cli } from '../types.ts';
import { type Flags, parseAgent } from './use.ts';

const HEAD = '# Written by "mashcache use".';
const ASK_MS = 10_000;
const READABLE_BY_ALL = 0o644;
const NO_PLAN: Plan = { names: [], servers: [], caches: [] };

export async function useResolver(cli: Cli, command: Command, name: ResolverName): Promise<void> {
  const { agent, host, file, write = false, undo } = command.opts<Flags>();
  if (host) throw new UserError(`--host is not for ${name}: its names come from cdn.domains`, 2);
  const { RESOLVERS } = await import('../../cdn/dns/resolver-lines.ts');
  const usualPath = RESOLVERS[name](NO_PLAN).path;
  const path = usualPath && (file ?? usualPath);
  if (!path && (write || undo || file))
    throw new UserError(
      `${name} takes these lines in its web page, so there is no file to change`,
      2,
    );
  if (path && undo) {
    const restored = (await replace(path, undefined)) ? [path] : [];
    const text = restored.length > 0 ? `Removed ${path}` : `Nothing to undo: there is no ${path}`;
    return cli.report(command, { client: name, restored }, () => text);
  }

  const plan = agent ? await planAt(parseAgent(agent)) : await cli.call(command, CDN_PLAN_CALL);
  const { lines, notes } = RESOLVERS[name](plan);
  const setting = lines.join('\n');
  if (path && write) await replace(path, `${HEAD}\n${setting}\n`);
  const warnings =
    plan.servers.length > 0
      ? []
      : [
          'no member has cdn.dns_listen, so these addresses are fixed: one that is off is still given out.',
        ];
  notes.push('Run this again when the list gains names or the group gains members.');
  const result = { client: name, written: write, warnings, files: [{ path, setting }], notes };
  const next = write
    ? 'To go back, run this again with --undo in place of --write.'
    : 'Add --write to apply this.';
  // Everything but the settings is a comment, so the output can be pasted as it is.
  cli.report(command, result, () =>
    [
      ...warnings.map((warning) => `# Warning: ${warning}`),
      ...(path ? [`# ${write ? 'Wrote' : 'In'} ${path}:`] : []),
      setting,
      ...[...notes, ...(path ? [next] : [])].map((note) => `# ${note}`),
    ].join('\n'),
  );
}

async function planAt(agent: URL): Promise<Plan> {
  const signal = AbortSignal.timeout(ASK_MS);
  const response = await fetch(`${agent.origin}/${PLAN_ROUTE}`, { signal }).catch((error) => {
    throw new UserError(`cannot reach ${agent.origin}: ${messageOf(error.cause ?? error)}`);
  });
  if ([403, 503].includes(response.status))
    throw new UserError(
      `${agent.host}: ${(await response.text()).replace('mashcache: ', '').trim()}`,
    );
  const plan = v.safeParse(planSchema, await response.json().catch(() => undefined));
  if (plan.success) return plan.output;
  throw new UserError(
    `${agent.host} is no agent's main port, or cdn.domains and cdn.listen are not set there`,
  );
}

/** The file is wholly ours, so it needs no backup. No text removes it. False if it was not there. */
async function replace(path: string, text: string | undefined): Promise<boolean> {
  try {
    const before = await readFile(path, 'utf8').catch((error: unknown) => {
      if (codeOf(error) !== 'ENOENT') throw error;
    });
    if (before && !before.startsWith(HEAD))
      throw new Error('mashcache did not write it; name a file of its own with --file');
    if (text === undefined) await rm(path, { force: true });
    else {
      await mkdir(dirname(path), { recursive: true });
      await writeDurably(path, text, READABLE_BY_ALL, (draft) => draft.chmod(READABLE_BY_ALL));
    }
    return before !== undefined;
  } catch (error) {
    const cause = codeOf(error) === 'EACCES' ? 'permission denied; use sudo' : messageOf(error);
    throw new UserError(`cannot change ${path}: ${cause}`);
  }
}
