import { UserError } from '../../base/errors.ts';
import { formatBytes } from '../../base/format.ts';
import { DOCUMENT_MAX_BYTES, tooLongAList } from '../../log/index.ts';
import { diskBytesOf } from '../../store/index.ts';
import { chooseCoding } from '../coding/erasure.ts';
import { type Base, type Layout, planLayout } from '../coding/layout.ts';
import { type Manifest, needsPackedFormat, PACKED_FORMAT } from '../coding/manifest.ts';
import type { Tables } from '../coding/pieces.ts';
import { type Coding, shardCount, shardLength, stripeRowBytes } from '../coding/stripes.ts';
import { domainCount, type Holder, isReadable, locateShards } from './census.ts';

export interface Plan extends Layout {
  coding: Coding;
  staysSingle: boolean;
  /** Those that can read its manifest. */
  holders: Holder[];
  freshCount: number;
}

/** How a new version is to be coded and laid out. Throws if the holders cannot take it. */
export function planEdition(
  request: Tables & { survive?: number },
  running: Holder[],
  largeAboveBytes: number,
  before?: Manifest,
): Plan {
  const isWide = before?.coding.isWide || request.files.totalBytes > largeAboveBytes;
  const isPacked = needsPackedFormat(isWide, request.files);
  const holders = running.filter(({ format = 1 }) => !isPacked || format >= PACKED_FORMAT.version);
  const older = running.filter((each) => !holders.includes(each)).map(({ name }) => name);
  const note =
    older.length > 0 ? `; upgrade ${older.join(', ')}, to hold a collection this large` : '';
  const domains = domainCount(holders.filter(({ diskBytes }) => diskBytes > 0));
  const chosen = request.survive ?? (before?.staysSingle ? 0 : undefined);
  const survive = chosen ?? Math.max(before?.coding.survive ?? 0, domains > 1 ? 1 : 0);
  if (domains <= survive) {
    throw new UserError(
      `surviving ${survive} takes ${survive + 1} failure domains with disk, and the running agents are in ${domains}: start more agents, or lower --survive${note}`,
    );
  }
  let shortfall = Number.POSITIVE_INFINITY;
  for (const shape of codingsToTry(domains, survive, before?.coding)) {
    const coding = isWide ? { ...shape, isWide } : shape;
    const base = before?.coding === shape ? baseOf(before, holders) : undefined;
    const layout = planLayout(request, coding, base);
    const { freshCount, perRing } = measure(coding, layout);
    shortfall = Math.min(shortfall, shortfallOf(coding, perRing, holders));
    if (shortfall <= 0)
      return { ...layout, coding, staysSingle: chosen === 0, holders, freshCount };
  }
  throw new UserError(
    `the files do not fit with their redundancy: the agents are ${formatBytes(shortfall)} short; raise collections.quota or disk, or add agents${note}`,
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
  const { coding } = manifest;
  return {
    manifest,
    isReadable: (number) => isReadable(coding, locateShards(coding, number, holders)),
  };
}

/** Throws if the manifest would be too long, which is better learnt before hours of copying. */
function measure(coding: Coding, layout: Layout): { freshCount: number; perRing: number } {
  const { files, attachments, kept, fresh } = layout;
  let listBytes = files.rows.length + attachments.rows.length + kept.rows.length;
  let [freshCount, perRing] = [0, 0];
  for (const stripe of fresh) {
    freshCount++;
    perRing += diskBytesOf(shardLength(coding, stripe));
    listBytes += stripeRowBytes(coding);
    if (listBytes > DOCUMENT_MAX_BYTES) throw tooLongAList();
  }
  return { freshCount, perRing };
}

/** A domain may hold one shard of each stripe, so room beyond that is of no use. */
function shortfallOf(coding: Coding, perRing: number, holders: Holder[]): number {
  const room = new Map<string, number>();
  for (const { domain, freeBytes } of holders) {
    room.set(domain, Math.min(perRing, (room.get(domain) ?? 0) + freeBytes));
  }
  return [...room.values()].reduce((rest, bytes) => rest - bytes, perRing * shardCount(coding));
}
