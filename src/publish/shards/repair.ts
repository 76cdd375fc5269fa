import { setImmediate as nextTurn } from 'node:timers/promises';
import { inParallel } from '../../base/async/parallel.ts';
import { DigestMap } from '../../base/bytes/digest-map.ts';
import { messageOf } from '../../base/errors.ts';
import { type DocumentRef, HOLDER_ASK_DEADLINE_MS } from '../../log/index.ts';
import { spaceOf } from '../../store/index.ts';
import type { Manifest } from '../coding/manifest.ts';
import { movesAtOnce, type Stripe, shardHash } from '../coding/stripes.ts';
import { STRIPES_IN_A_TURN } from '../limits.ts';
import type { ShardParts } from '../parts.ts';
import {
  type Census,
  type Holder,
  isReadable,
  locateShards,
  type ShardLocations,
  takeCensus,
} from './census.ts';
import { trimMethod } from './methods.ts';
import { type Move, Rings, surplusOf } from './rings.ts';
import { askToTake, survey } from './survey.ts';

/** One version of a collection. */
export interface Edition {
  key: string;
  document: DocumentRef;
  manifest: Manifest;
  /** Has holders that lack its command keep it all the same: see `surveyMethod`. */
  after?: number;
}

export async function surveyEdition(parts: ShardParts, edition: Edition): Promise<Census> {
  const { key, document, manifest, after } = edition;
  return takeCensus(manifest, await survey(parts, { key, document, check: true, after }));
}

/** Gives lost shards a new domain. Returns the census as it is afterwards. */
export async function restoreRedundancy(parts: ShardParts, edition: Edition): Promise<Census> {
  const census = await surveyEdition(parts, edition);
  const moved = await carryOut(parts, edition.key, census, (rings, stripe, shards) =>
    rings.toSurvive(stripe, shards),
  );
  if (moved === 0) return census;
  const reason = 'a collection was short of shards';
  parts.context.events.emit({ type: 'rebuild', reason, shards: moved });
  return surveyEdition(parts, edition);
}

/** Has this agent's group pull what it lacks to read the collection by itself. */
export async function mirrorHere(parts: ShardParts, key: string, census: Census): Promise<void> {
  const group = ownGroup(parts, census.holders);
  await carryOut(parts, key, census, (rings, stripe, shards) =>
    rings.toMirror(stripe, shards, group),
  );
}

/** Tells the members of this agent's group that hold spare copies. */
export async function hintAtSurplus(
  parts: ShardParts,
  key: string,
  { manifest, holders }: Census,
): Promise<void> {
  const withSurplus = new Set<Holder>();
  await manifest.stripes.visit((stripe, number) => {
    const moves = surplusOf(stripe, locateShards(manifest.coding, number, holders));
    for (const { holder } of moves) withSurplus.add(holder);
  });
  for (const holder of withSurplus) {
    if (holder.group !== ownGroup(parts, holders)) continue;
    await parts.peers
      .call(holder, trimMethod, { key }, HOLDER_ASK_DEADLINE_MS)
      .catch(() => undefined);
  }
}

export async function dropOwnSurplus(parts: ShardParts, edition: Edition): Promise<void> {
  const { manifest, holders } = await surveyEdition(parts, edition);
  const isSelf = ({ id }: Holder): boolean => id === parts.context.identity.id;
  // One shard may be part of several stripes, and goes only if none of them needs it here.
  const ownShards = new DigestMap<{ uses: number }>(['uses']);
  await manifest.stripes.visit((stripe, number) => {
    const shards = locateShards(manifest.coding, number, holders);
    const own = surplusOf(stripe, shards).filter(({ holder }) => isSelf(holder));
    const spare = own.map(({ index }) => shardHash(stripe, index));
    for (const [index, copies] of shards.entries()) {
      const hash = shardHash(stripe, index);
      const uses = (ownShards.get(hash)?.uses ?? 0) + Number(!spare.includes(hash));
      if (copies.some(isSelf)) ownShards.set(hash, { uses });
    }
  });
  for (const [hash, { uses }] of ownShards) {
    if (uses === 0) await parts.blobs.remove(spaceOf(edition.key), hash);
  }
}

function ownGroup({ context }: ShardParts, holders: Holder[]): number {
  return holders.find(({ id }) => id === context.identity.id)?.group ?? -1;
}

async function carryOut(
  parts: ShardParts,
  key: string,
  { manifest, holders }: Census,
  plan: (rings: Rings, stripe: Stripe, shards: ShardLocations) => Move[],
): Promise<number> {
  const { coding, stripes } = manifest;
  const rings = new Rings(coding, holders);
  let moved = 0;
  await inParallel(stripes, movesAtOnce(coding), async (stripe, number) => {
    if (number % STRIPES_IN_A_TURN === 0) await nextTurn();
    parts.signal.throwIfAborted();
    const shards = locateShards(coding, number, holders);
    if (!isReadable(coding, shards)) return;
    for (const { holder, index } of plan(rings, stripe, shards)) {
      try {
        await askToTake(parts, holder, { key, coding, stripe, index }, shards);
        moved++;
      } catch (error) {
        parts.context.log.debug(`${holder.name} took no shard: ${messageOf(error)}`);
        rings.exclude(holder);
      }
    }
  });
  return moved;
}
