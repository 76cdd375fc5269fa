import { copyCap, type ReplicationPolicy, type Survey } from '../crowd.ts';
import { sumOf } from '../load.ts';
import { budgetOf, followTargets } from './budget.ts';

/** Each level has half the copies of the one before. */
const BASE = 2;
/** The closed form needs a long tail, so a nearly empty cache is taken to have this many parts. */
const SMALLEST_CATALOGUE = 100;
/** With too few parts to fit a slope: typical of web traffic. */
const USUAL_ALPHA = 0.8;
/** The closed form holds for exponents between 0 and 1. */
const ALPHA_RANGE = [0.1, 0.99] as const;
const BISECTIONS = 20;

export interface BeehiveModel {
  base: number;
  /** The Zipf exponent of demand, under 1. */
  alpha: number;
  nodes: number;
  items: number;
  /** The mean lookup hops to aim for. */
  hops: number;
}

/**
 * Beehive (Ramasubramanian and Sirer): a part at level i is on one member in 2^i, and the Zipf law
 * fitted to the demand says which parts go on which level. A LAN has no hops to save, so the hop
 * target is only a dial: it is set as low as the budget allows.
 */
export const beehive: ReplicationPolicy = {
  ranked: true,
  plan: (survey) => followTargets(survey, targetsOf(survey)),
};

/** For each level from 0, the most popular fraction of items on it or below. The rest are at home. */
export function levelFractions({ base, alpha, nodes, items, hops }: BeehiveModel): number[] {
  const step = base ** ((1 - alpha) / alpha);
  const adjustedHops = hops * (1 - items ** (alpha - 1));
  for (let levels = homeLevel(base, nodes); levels > adjustedHops; levels--) {
    const powers = Array.from({ length: levels }, (_, level) => step ** level);
    const scale = (levels - adjustedHops) / sumOf(powers, (power) => power);
    const fractions = powers.map((power) => (power * scale) ** (1 / (1 - alpha)));
    if (fractions.every((fraction) => fraction < 1)) return fractions;
  }
  return [];
}

/** The level of the item at a popularity rank, counted from 1. */
export function levelOf(rank: number, fractions: number[], items: number): number {
  const level = fractions.findIndex((fraction) => rank <= fraction * items);
  return level < 0 ? fractions.length : level;
}

/** The slope of rate against rank, both logarithmic. `rates` are positive and in falling order. */
export function fitZipf(rates: number[]): number {
  if (rates.length < 3) return USUAL_ALPHA;
  const points = rates.map((rate, place) => ({ x: Math.log(place + 1), y: Math.log(rate) }));
  const meanX = sumOf(points, ({ x }) => x) / points.length;
  const slope =
    sumOf(points, ({ x, y }) => (x - meanX) * y) / sumOf(points, ({ x }) => (x - meanX) ** 2);
  return Math.min(ALPHA_RANGE[1], Math.max(ALPHA_RANGE[0], -slope));
}

function homeLevel(base: number, nodes: number): number {
  return Math.ceil(Math.log2(nodes) / Math.log2(base));
}

function targetsOf(survey: Survey): Map<string, number> {
  const parts = [...survey.popularity].filter(([, rate]) => rate > 0).sort((a, b) => b[1] - a[1]);
  const nodes = survey.members;
  const items = Math.max(SMALLEST_CATALOGUE, survey.catalogue, parts.length);
  const alpha = fitZipf(parts.map(([, rate]) => rate));
  const cap = copyCap(survey.settings, nodes);
  const copiesAt = (hops: number): number[] => {
    const fractions = levelFractions({ base: BASE, alpha, nodes, items, hops });
    return parts.map((_, place) => {
      if (fractions.length === 0) return 1;
      return Math.min(cap, Math.ceil(nodes / BASE ** levelOf(place + 1, fractions, items)));
    });
  };
  const budget = budgetOf(survey);
  let tooCostly = 0;
  let affordable = homeLevel(BASE, nodes) / (1 - items ** (alpha - 1));
  for (let round = 0; round < BISECTIONS; round++) {
    const hops = (tooCostly + affordable) / 2;
    if (sumOf(copiesAt(hops), (copies) => copies - 1) <= budget) affordable = hops;
    else tooCostly = hops;
  }
  const copies = copiesAt(affordable);
  return new Map(parts.map(([item], place) => [item, copies[place] ?? 1]));
}
