import { createHash } from 'node:crypto';
import { UserError } from '../../base/errors.ts';
import { mix32 } from '../../base/random.ts';
import { PEEK_WIDTH } from '../../cache/limits.ts';
import { rankWinners } from '../../placement/rendezvous.ts';
import { SEGMENT_BYTES } from '../../store/limits.ts';
import { SIMULATE_CACHE_MAX_RANKS } from '../limits.ts';
import { POOLS, type PolicyName, type PoolSettings } from './pools.ts';
import { UNKNOWN_CLIENT, type Workload } from './workload.ts';

export interface Scenario extends PoolSettings {
  /** The chance that a node is up. */
  up: number;
  /** Requests between draws of which nodes are up. */
  redrawEvery: number;
  seed: number;
}

export interface Ratios {
  /** The share of requests of which no byte crossed the uplink. */
  hit: number;
  byteHit: number;
  /** Bytes written to disks for each byte requested. */
  written: number;
}

interface Part {
  id: string;
  size: number;
  ranks: number[];
}

/** Every policy meets the same requests, ranks and outages. */
export function replay<Name extends PolicyName>(
  workload: Workload,
  scenario: Scenario,
  names: readonly Name[],
): Record<Name, Ratios> {
  const partsOf = createCatalogue(workload.sizes, scenario);
  const entries = names.map((name) => [name, replayOne(workload, scenario, name, partsOf)]);
  return Object.fromEntries(entries);
}

/** The node whose agent a request reaches. An unknown client picks one at random. */
export function homeOf(workload: Workload, request: number, nodes: number): number {
  const client = workload.clients[request] ?? UNKNOWN_CLIENT;
  return (client === UNKNOWN_CLIENT ? mix32(request) : client) % nodes;
}

function replayOne(
  workload: Workload,
  scenario: Scenario,
  name: PolicyName,
  partsOf: (object: number) => Part[],
): Ratios {
  const pool = POOLS[name](scenario);
  const width = Math.max(PEEK_WIDTH, scenario.winners);
  const sums = { requests: 0, hits: 0, bytes: 0, hitBytes: 0, writtenBytes: 0 };
  workload.objects.forEach((object, request) => {
    const draw = mix32(mix32(scenario.seed) + Math.floor(request / scenario.redrawEvery));
    const isUp = (node: number): boolean => mix32(draw + mix32(node)) < scenario.up * 2 ** 32;
    const usual = homeOf(workload, request, scenario.capacities.length);
    const home = isUp(usual) ? usual : undefined;
    const parts = partsOf(object);
    const weight = request < workload.countedFrom ? 0 : 1;
    let isWholeHit = true;
    for (const { id, size, ranks } of parts) {
      const winners: number[] = [];
      for (const node of ranks) if (isUp(node) && winners.push(node) === width) break;
      const { hit, written } = pool({ id, size, isSizeKnown: parts.length > 1, home, winners });
      isWholeHit &&= hit;
      sums.bytes += weight * size;
      if (hit) sums.hitBytes += weight * size;
      if (written) sums.writtenBytes += weight * size;
    }
    sums.requests += weight;
    if (isWholeHit) sums.hits += weight;
  });
  return {
    hit: sums.hits / sums.requests,
    byteHit: sums.hitBytes / sums.bytes,
    written: sums.writtenBytes / sums.bytes,
  };
}

/** Cuts objects into parts as the agent does, and remembers their ranks. */
function createCatalogue(sizes: number[], scenario: Scenario): (object: number) => Part[] {
  const members = scenario.capacities.map((diskBytes, node) => ({
    id: `node-${node}`,
    diskBytes,
    node,
  }));
  // Twice as many ranks as it takes, on average, to find enough nodes that are up.
  const depth = Math.ceil((2 * Math.max(PEEK_WIDTH, scenario.winners)) / scenario.up);
  if (sizes.length * Math.min(depth, members.length) > SIMULATE_CACHE_MAX_RANKS) {
    throw new UserError('too large to simulate: use fewer objects or nodes, or a higher --up', 2);
  }
  const known = new Array<Part[] | undefined>(sizes.length);
  const cut = (object: number, size: number): Part[] =>
    Array.from({ length: Math.ceil(size / SEGMENT_BYTES) }, (_, segment) => {
      const name = `${scenario.seed}/${object}/${segment}`;
      const id = createHash('sha256').update(name).digest().toString('hex', 0, 16);
      const ranked = rankWinners(id, members).slice(0, depth);
      return {
        id,
        size: Math.min(SEGMENT_BYTES, size - segment * SEGMENT_BYTES),
        ranks: ranked.map(({ node }) => node),
      };
    });
  return (object) => {
    known[object] ??= cut(object, sizes[object] ?? 1);
    return known[object];
  };
}
