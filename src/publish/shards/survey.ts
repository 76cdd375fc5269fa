import { inParallel } from '../../base/async/parallel.ts';
import type { Member } from '../../group/index.ts';
import {
  COMMUNITY_FAN_OUT,
  type DocumentRef,
  HOLDER_ASK_DEADLINE_MS,
  HOLDER_WORK_DEADLINE_MS,
} from '../../log/index.ts';
import { contactOf } from '../../peer/index.ts';
import { SHARD_MAX_SOURCES } from '../limits.ts';
import type { ShardParts } from '../parts.ts';
import type { Holder, ShardLocations } from './census.ts';
import { abandonMethod, surveyMethod, takeShardMethod } from './methods.ts';
import type { ShardAddress } from './shard-reader.ts';

export interface SurveyRequest {
  key: string;
  /** Absent: only the room of each agent is wanted. */
  document?: DocumentRef;
  /** Holders first re-read the shards that they have not yet found sound. */
  check: boolean;
  /** See `surveyMethod`. */
  after?: number;
  /** The version is only the beginning of one, which a later run may take up. */
  isDraft?: boolean;
}

/** Asks every agent of `groups` what it holds, and hands over each answer as it comes. */
export async function askHolders(
  { peers }: Pick<ShardParts, 'peers'>,
  groups: readonly Member[][],
  request: SurveyRequest,
  onAnswer: (holder: Holder) => void,
): Promise<void> {
  const agents = groups.flatMap((members, group) => members.map((each) => ({ ...each, group })));
  const deadlineMs =
    request.check || request.isDraft ? HOLDER_WORK_DEADLINE_MS : HOLDER_ASK_DEADLINE_MS;
  await inParallel(agents, COMMUNITY_FAN_OUT, async (agent) => {
    const reply = await peers.call(agent, surveyMethod, request, deadlineMs).catch(() => undefined);
    if (reply) onAnswer({ ...agent, ...reply.value });
  });
}

/** The holders that can be counted on, in an order that is the same on every agent. */
export async function survey(parts: ShardParts, request: SurveyRequest): Promise<Holder[]> {
  const holders: Holder[] = [];
  await askHolders(parts, await parts.group.community(), request, (holder) => {
    if (!parts.peers.health.isCaught(holder.id)) holders.push(holder);
  });
  return holders.sort((a, b) => (a.id < b.id ? -1 : 1));
}

/** Has `holder` copy or rebuild a shard, from sources in its own group if there are any. */
export async function askToTake(
  { peers }: Pick<ShardParts, 'peers'>,
  holder: Holder,
  address: ShardAddress,
  shards: ShardLocations,
): Promise<void> {
  const isFar = ({ group }: Holder): number => Number(group !== holder.group);
  const sources = shards.map((holders) =>
    holders
      .toSorted((a, b) => isFar(a) - isFar(b))
      .slice(0, SHARD_MAX_SOURCES)
      .map(contactOf),
  );
  await peers.call(holder, takeShardMethod, { ...address, sources }, HOLDER_WORK_DEADLINE_MS);
}

/** Has every agent give back what no command names, and its claim to `document`. */
export async function abandonEverywhere(
  { group, peers }: Pick<ShardParts, 'group' | 'peers'>,
  key: string,
  document?: DocumentRef,
  after?: number,
): Promise<void> {
  await inParallel((await group.community()).flat(), COMMUNITY_FAN_OUT, (agent) =>
    peers
      .call(agent, abandonMethod, { key, document, after }, HOLDER_WORK_DEADLINE_MS)
      .catch(() => undefined),
  );
}
