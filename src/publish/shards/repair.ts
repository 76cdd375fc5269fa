import { messageOf } from '../../base/errors.ts';
import { inParallel } from '../../base/parallel.ts';
import type { Workspace } from '../../collections/index.ts';
import { type DocumentRef, SHARD_CALL_DEADLINE_MS } from '../../log/index.ts';
import { spaceOf } from '../../store/index.ts';
import { type Manifest, type Stripe, shardHash } from '../coding/manifest.ts';
import { SHARD_PARALLEL_MOVES } from '../limits.ts';
import { type Holder, isReadable, type ShardLocations, whereabouts } from './census.ts';
import { trimMethod } from './methods.ts';
import { type Move, Rings, surplusOf } from './rings.ts';
import { askToTake, survey } from './survey.ts';

/** One version of a collection. */
export interface Edition {
  key: string;
  document: DocumentRef;
  manifest: Manifest;
}

export const surveyEdition = (workspace: Workspace, edition: Edition): Promise<Holder[]> =>
  survey(workspace, { key: edition.key, document: edition.document, check: true });

/** Gives lost shards a new domain. Returns the holders as they are afterwards. */
export async function restoreRedundancy(workspace: Workspace, edition: Edition): Promise<Holder[]> {
  const holders = await surveyEdition(workspace, edition);
  const moved = await carryOut(workspace, edition, holders, (rings, stripe, shards) =>
    rings.toSurvive(stripe, shards),
  );
  if (moved === 0) return holders;
  const reason = 'shards of a collection were lost or damaged';
  workspace.context.events.emit({ type: 'rebuild', reason, shards: moved });
  return surveyEdition(workspace, edition);
}

/** Has this agent's group pull what it lacks to read the collection by itself. */
export async function mirrorHere(
  workspace: Workspace,
  edition: Edition,
  holders: Holder[],
): Promise<void> {
  const group = ownGroup(workspace, holders);
  await carryOut(workspace, edition, holders, (rings, stripe, shards) =>
    rings.toMirror(stripe, shards, group),
  );
}

/** Tells the members of this agent's group that hold spare copies. */
export async function hintAtSurplus(
  workspace: Workspace,
  { key, manifest }: Edition,
  holders: Holder[],
): Promise<void> {
  const moves = manifest.stripes.flatMap((stripe, number) =>
    surplusOf(stripe, whereabouts(manifest.coding, number, holders)),
  );
  for (const holder of new Set(moves.map((move) => move.holder))) {
    if (holder.group !== ownGroup(workspace, holders)) continue;
    await workspace.peers
      .call(holder, trimMethod, { key }, SHARD_CALL_DEADLINE_MS)
      .catch(() => undefined);
  }
}

export async function dropOwnSurplus(workspace: Workspace, edition: Edition): Promise<void> {
  const { key, manifest } = edition;
  const holders = await surveyEdition(workspace, edition);
  const isSelf = ({ id }: Holder): boolean => id === workspace.context.identity.id;
  // One shard may be part of several stripes, and goes only if none of them needs it here.
  const isSpare = new Map<string, boolean>();
  for (const [number, stripe] of manifest.stripes.entries()) {
    const shards = whereabouts(manifest.coding, number, holders);
    const own = surplusOf(stripe, shards).filter(({ holder }) => isSelf(holder));
    const spare = own.map(({ index }) => shardHash(stripe, index));
    for (const [index, copies] of shards.entries()) {
      const hash = shardHash(stripe, index);
      if (copies.some(isSelf))
        isSpare.set(hash, spare.includes(hash) && (isSpare.get(hash) ?? true));
    }
  }
  for (const [hash, spare] of isSpare) if (spare) await workspace.blobs.remove(spaceOf(key), hash);
}

function ownGroup({ context }: Workspace, holders: Holder[]): number {
  return holders.find(({ id }) => id === context.identity.id)?.group ?? -1;
}

async function carryOut(
  workspace: Workspace,
  { key, manifest }: Edition,
  holders: Holder[],
  plan: (rings: Rings, stripe: Stripe, shards: ShardLocations) => Move[],
): Promise<number> {
  const { coding, stripes } = manifest;
  const rings = new Rings(coding, holders);
  let moved = 0;
  await inParallel(stripes, SHARD_PARALLEL_MOVES, async (stripe, number) => {
    workspace.signal.throwIfAborted();
    const shards = whereabouts(coding, number, holders);
    if (!isReadable(coding, shards)) return;
    for (const { holder, index } of plan(rings, stripe, shards)) {
      try {
        await askToTake(workspace, holder, { key, coding, stripe, index }, shards);
        moved++;
      } catch (error) {
        workspace.context.log.debug(`${holder.name} took no shard: ${messageOf(error)}`);
        rings.exclude(holder);
      }
    }
  });
  return moved;
}
