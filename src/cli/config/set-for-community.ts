import { readFile } from 'node:fs/promises';
import { messageOf, UserError } from '../../base/errors.ts';
import { type ConfigFlags, decodeTypedText, pathOf, slotOf, valuesOf } from '../../config/index.ts';
import { callAgent } from '../../control/index.ts';
import { type Outcome, refuseIfNotShared, SHARE_CALL, SURVEY_CALL } from '../../settings/index.ts';
import { harmless } from '../terminal.ts';
import { poll } from './poll.ts';
import { findAgent, readTyped } from './set-here.ts';

/** Each agent that was asked is in one list. */
export interface Sharing {
  keys: string[];
  applied: string[];
  overridden: { name: string; by: string }[];
  failed: { name: string; reason: string }[];
  /** They have it on disk, but were not seen to restart. */
  pending: string[];
  /** They pass it on, and take it once they are upgraded. */
  older: string[];
  silent: string[];
}

/** A path means nothing on another machine, so the content travels. */
async function contentToShare(path: string, file: string): Promise<string> {
  const content = await readFile(file).then(decodeTypedText, (error) => {
    throw new UserError(`${path}: cannot read ${file}: ${messageOf(error)}`, 2);
  });
  if (path.endsWith('ca_file') && !content.includes('-----BEGIN CERTIFICATE-----')) {
    throw new UserError(`${path}: ${file} holds no certificate in PEM form`, 2);
  }
  if (!content.includes('PRIVATE KEY-----')) return content;
  throw new UserError(`${path}: ${file} holds a private key, which every agent would get`, 2);
}

export async function setForCommunity(
  flags: ConfigFlags,
  path: string,
  typed?: string,
): Promise<Sharing> {
  const slot = slotOf(path, typed === undefined ? 'config unset' : 'config set');
  if (typed !== undefined) refuseIfNotShared(slot.key.path);
  const settings = await Promise.all(
    (typed === undefined ? [[slot, undefined] as const] : valuesOf(readTyped(path, typed))).map(
      async ([each, value]) => ({
        path: pathOf(each),
        value:
          each.key.isPath && value !== undefined
            ? await contentToShare(each.key.path, String(value))
            : value,
      }),
    ),
  );
  const { dataDir } = findAgent(flags);
  const { paths, recorded, ...rest } = await callAgent(dataDir, SHARE_CALL, { settings });
  const outcomes: Record<string, Outcome> = {};
  await poll(async () => {
    Object.assign(outcomes, await callAgent(dataDir, SURVEY_CALL, { paths }));
    return recorded.every(({ id }) => outcomes[id]?.isPending === false);
  });
  const sharing: Sharing = { keys: paths, applied: [], overridden: [], pending: [], ...rest };
  for (const { id, name } of recorded.sort((a, b) => a.name.localeCompare(b.name))) {
    const { isPending = true, localPlace, fault } = outcomes[id] ?? {};
    if (localPlace) sharing.overridden.push({ name, by: localPlace });
    else if (isPending) sharing.pending.push(name);
    else if (fault) sharing.failed.push({ name, reason: fault });
    else sharing.applied.push(name);
  }
  return sharing;
}

export function describeSharing({
  keys,
  applied,
  overridden,
  failed,
  pending,
  older,
  silent,
}: Sharing): string {
  const about = (words: string, names: string[]): string[] =>
    names.length > 0 ? [`${words} ${names.join(', ')}.`] : [];
  return [
    `Changed ${keys.join(', ')} for the community.`,
    ...about('Taken by', applied),
    ...overridden.map(({ name, by }) => `Overridden on ${name}, by ${by}.`),
    ...failed.map(({ name, reason }) => `Not taken by ${name}: ${reason}`),
    ...about('Recorded, but not yet seen in force, on', pending),
    ...about('It takes effect after an upgrade on', older),
    ...about('No answer from', silent),
    'Agents that are off take it when they return.',
  ]
    .map(harmless)
    .join('\n');
}
