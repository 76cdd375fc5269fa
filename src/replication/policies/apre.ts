import {
  type Candidate,
  type Change,
  type Crowd,
  describeOverload,
  type ReplicationPolicy,
  type Survey,
} from '../crowd.ts';
import type { Settings } from '../host.ts';
import { REPLICA_VOLUNTEER_SHARE } from '../limits.ts';
import { sumOf } from '../load.ts';

/** Demand within this factor of the supply is a marginal overload, which adds a single copy. */
const MARGINAL = 1.1;
/** A burst that began inside the last period shows only part of its rate. */
const GROWTH_AHEAD = 0.5;
const BACKLOG_CLEARED_IN_PERIODS = 4;

const DISTANCE_BIAS: Record<Settings['prefer'], (distance: number) => number> = {
  'closest-first': (distance) => 4 ** -distance,
  'furthest-first': (distance) => 4 ** distance,
  uniform: () => 1,
};

/**
 * Adaptive probabilistic replication (Tsoumakos and Roussopoulos): copies go to the readers that
 * ask most. The step is sized from growth and backlog, after Alqaralleh and others.
 */
export const apre: ReplicationPolicy = {
  ranked: false,
  plan: (survey) => survey.crowds.flatMap((crowd) => expand(crowd, survey)),
};

function expand(crowd: Crowd, survey: Survey): Change[] {
  const [hottest] = [...crowd.hot].sort((a, b) => b.rate - a.rate);
  if (!crowd.leads || !hottest) return [];
  const supply =
    REPLICA_VOLUNTEER_SHARE * sumOf([...crowd.holders, ...crowd.pending], (each) => each.allowance);
  // With enough copies, one hot holder is for the readers' two choices to put right.
  if (crowd.demand <= supply) return [];
  const isMarginal = crowd.demand < MARGINAL * supply;
  let missing = expectedDemand(crowd, survey.periodSeconds) - supply;
  let room = crowd.room;
  const add: Candidate[] = [];
  for (const candidate of byDemand(crowd.candidates(), survey)) {
    if (!candidate.foreign && room-- <= 0) continue;
    add.push(candidate);
    missing -= (candidate.foreign ? 1 : REPLICA_VOLUNTEER_SHARE) * candidate.allowance;
    if (missing <= 0 || isMarginal) break;
  }
  return [{ crowd, add, reason: describeOverload(hottest, survey.settings) }];
}

export function expectedDemand(
  { demand, growth, backlog }: Pick<Crowd, 'demand' | 'growth' | 'backlog'>,
  periodSeconds: number,
): number {
  const catchingUp = backlog / (BACKLOG_CLEARED_IN_PERIODS * periodSeconds);
  return demand + GROWTH_AHEAD * Math.max(0, growth) + catchingUp;
}

/**
 * Volunteers that read the part, drawn with odds that follow their reverse index, distance and
 * allowance. Then the other volunteers by rank, and last the readers that are already busy.
 */
function byDemand(candidates: Candidate[], { settings, random }: Survey): Candidate[] {
  const bias = DISTANCE_BIAS[settings.prefer];
  const isDrawn = ({ demand, load = 0 }: Candidate): boolean =>
    demand > 0 && load < REPLICA_VOLUNTEER_SHARE;
  const drawn = candidates
    .filter(isDrawn)
    .map((candidate) => {
      const odds = candidate.demand * bias(candidate.distance) * candidate.allowance;
      return { candidate, wait: -Math.log(1 - random()) / odds };
    })
    .sort((a, b) => a.wait - b.wait)
    .map(({ candidate }) => candidate);
  return [...drawn, ...candidates.filter((candidate) => !isDrawn(candidate))];
}
