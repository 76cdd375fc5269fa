// Where items and sites lie on the ring of 32-bit numbers. This is part of the wire format.
import { sha256Hex } from '../../base/bytes/sha256.ts';
import { mix32 } from '../../base/random.ts';
import { KEY_SLICES, SECTORS } from './limits.ts';
import type { SiteId } from './types.ts';

export const RING = 2 ** 32;

/** Too short to fetch the item by, so a summary gives away no digest. */
export const keyOf = (digest: string): number => positionOf(sha256Hex(digest));

export const positionOf = (site: SiteId): number => Number.parseInt(site.slice(0, 8), 16);

export const sectorOf = (key: number): number => key % SECTORS;

export const sliceOf = (key: number): number => Math.floor((key / RING) * KEY_SLICES);

/** The shorter way round from a site to the point at which a sector is advertised. */
export function distance(position: number, sector: number): number {
  const gap = Math.abs(position - ((sector + 0.5) * RING) / SECTORS);
  return Math.min(gap, RING - gap);
}

export const probesOf = (key: number): readonly [number, number] => [key, mix32(key)];
