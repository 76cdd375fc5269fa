import { UserError } from '../../base/errors.ts';
import { formatBytes } from '../../base/format.ts';
import { diskBytesOf } from '../../store/index.ts';
import { chooseCoding } from '../coding/erasure.ts';
import { type Base, type Layout, planLayout, type SourceFile } from '../coding/layout.ts';
import { type Coding, type Manifest, shardCount, shardLength } from '../coding/manifest.ts';
import { domainCount, type Holder, isReadable, locateShards } from './census.ts';

/** How a new version is to be coded and laid out. Throws if the holders cannot take it. */
export function planEdition(
  request: { files: SourceFile[]; survive?: number },
  holders: Holder[],
  before?: Manifest,
): Layout & { coding: Coding; staysSingle: boolean } {
  const domains = domainCount(holders.filter(({ diskBytes }) => diskBytes > 0));
  const chosen = request.survive ?? (before?.staysSingle ? 0 : undefined);
  const survive = chosen ?? Math.max(before?.coding.survive ?? 0, domains > 1 ? 1 : 0);
  if (domains <= survive) {
    throw new UserError(
      `surviving ${survive} takes ${survive + 1} failure domains with disk, and the running agents are in ${domains}: start more agents, or lower --survive`,
    );
  }
  let shortfall = Number.POSITIVE_INFINITY;
  for (const coding of codingsToTry(domains, survive, before?.coding)) {
    const base = before?.coding === coding ? baseOf(before, holders) : undefined;
    const layout = planLayout(request.files, coding, base);
    shortfall = Math.min(shortfall, shortfallOf(coding, layout, holders));
    if (shortfall <= 0) return { ...layout, coding, staysSingle: chosen === 0 };
  }
  throw new UserError(
    `the files do not fit with their redundancy: the agents are ${formatBytes(shortfall)} short; raise collections.quota or disk, or add agents`,
  );
}

/**
 * First that of the version before, as another would move every byte again. Then ever fewer
 * shards, in case some domains have no room.
 */
function codingsToTry(domains: number, survive: number, before?: Coding): Coding[] {
  const codings = before?.survive === survive && shardCount(before) <= domains ? [before] : [];
  for (let usable = domains; usable > survive; usable--) {
    const coding = chooseCoding(usable, survive);
    if (!codings.some(({ dataShards }) => dataShards === coding.dataShards)) codings.push(coding);
  }
  return codings;
}

function baseOf(manifest: Manifest, holders: Holder[]): Base {
  const { coding, stripes } = manifest;
  const readable = new Set(
    stripes.filter((_, number) => isReadable(coding, locateShards(coding, number, holders))),
  );
  return { manifest, isReadable: (stripe) => readable.has(stripe) };
}

/** A domain may hold one shard of each stripe, so room beyond that is of no use. */
function shortfallOf(coding: Coding, { fresh }: Layout, holders: Holder[]): number {
  const perRing = fresh.reduce((sum, stripe) => sum + diskBytesOf(shardLength(coding, stripe)), 0);
  const room = new Map<string, number>();
  for (const { domain, freeBytes } of holders) {
    room.set(domain, Math.min(perRing, (room.get(domain) ?? 0) + freeBytes));
  }
  return [...room.values()].reduce((rest, bytes) => rest - bytes, perRing * shardCount(coding));
}
