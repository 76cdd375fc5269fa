import {
  type Change,
  type Crowd,
  describeOverload,
  type ReplicationPolicy,
  type Survey,
} from '../crowd.ts';
import { REPLICA_OVERLOAD_SHARE } from '../limits.ts';
import { pressureOf } from '../load.ts';

/** Load moves only across a gap at least this wide. */
const LOAD_GAP = 0.2;
/** Requesters that one holder sheds to in one period. */
const REQUESTERS_PER_PERIOD = 3;

/**
 * Load-adaptive replication (Gopalakrishnan and others): every hot holder, steward or not, sheds
 * to its own requesters, and TerraDir's formula says how many parts go with each.
 */
export const lar: ReplicationPolicy = { ranked: false, plan };

/**
 * TerraDir's share: how many of the heaviest parts to hand over, so that both ends meet in the
 * middle. `weights` are in falling order, and `total` includes parts that are not listed.
 */
export function partsToShed(from: number, to: number, weights: number[], total: number): number {
  if (from - to < LOAD_GAP) return 0;
  const share = (from - to) / (2 * from);
  let shed = 0;
  let count = 0;
  for (const weight of weights) {
    if (shed / total >= share) break;
    shed += weight;
    count++;
  }
  return count;
}

function plan({ crowds, ownRate, settings }: Survey): Change[] {
  const weightOf = ({ own }: Crowd): number => own.rate - own.own;
  const heaviestFirst = crowds
    .filter((crowd) => weightOf(crowd) > 0)
    .sort((a, b) => weightOf(b) - weightOf(a));
  const trigger = heaviestFirst.find((crowd) => crowd.own.hot);
  if (!trigger) return [];
  const reason = describeOverload(trigger.own, settings);
  const changes = heaviestFirst.map((crowd) => ({ crowd, reason, offered: crowd.candidates() }));
  const requesters = trigger.candidates().filter((candidate) => candidate.demand > 0);
  requesters.sort((a, b) => (a.load ?? 0) - (b.load ?? 0));

  // A part over its own limit counts as the same share of the device.
  let load = REPLICA_OVERLOAD_SHARE * pressureOf(trigger.own.load, trigger.own);
  const shedTo = new Map<string, number>();
  for (const requester of requesters.slice(0, REQUESTERS_PER_PERIOD)) {
    if (load <= REPLICA_OVERLOAD_SHARE) break;
    const theirs = requester.load ?? 0;
    const count = partsToShed(load, theirs, heaviestFirst.map(weightOf), ownRate);
    shedTo.set(requester.contact.id, count);
    if (count > 0) load = (load + theirs) / 2;
  }
  return changes.map(({ offered, ...change }, place) => ({
    ...change,
    add: offered.filter(({ contact }) => place < (shedTo.get(contact.id) ?? 0)),
  }));
}
