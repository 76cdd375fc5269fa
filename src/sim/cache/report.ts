import { UserError } from '../../base/errors.ts';
import { formatBytes } from '../../base/format.ts';
import {
  ERASURE_NEEDED,
  ERASURE_PIECES,
  erasureBound,
  logarithmicRule,
  optimum,
} from './bounds.ts';
import { POOLS, type PolicyName } from './pools.ts';
import { type Ratios, replay, type Scenario } from './replay.ts';
import { readTrace } from './trace.ts';
import { steadyWorkload, zipfShares } from './workload.ts';

/** Outages in a trace last long enough to matter. The paper redraws for every request. */
const TRACE_REDRAW_REQUESTS = 200;
const POLICY_NAMES = Object.keys(POOLS) as PolicyName[];

export type Settings = Omit<Scenario, 'capacities' | 'redrawEvery'> & { nodes: number };
export type PoolSize = { share: number } | { bytes: number };

export interface ZipfInput {
  exponent: number;
  items: number;
  /** Items that one node holds. */
  capacity: number;
  requests: number;
}

export interface Theory {
  /** Upper bounds on the hit ratio. Null if nodes are always up, when they say nothing. */
  logarithmicRule: number | null;
  erasure: { needed: number; pieces: number; hit: number } | null;
  /** For the items ranked 1, 10, 100 and so on. */
  copies: { rank: number; optimum: number; logarithmicRule: number | null }[];
}

export interface Report {
  /** What was simulated, in words. */
  summary: string[];
  requestedBytes?: number;
  /** The best possible hit ratio. Known only for Zipf input. */
  optimum: number | null;
  policies: Record<PolicyName, Ratios>;
  theory?: Theory;
}

export async function reportOnTrace(
  path: string,
  pool: PoolSize,
  settings: Settings,
): Promise<Report> {
  const trace = await readTrace(path);
  const distinctBytes = trace.sizes.reduce((sum, size) => sum + size, 0);
  const poolBytes = 'share' in pool ? pool.share * distinctBytes : pool.bytes;
  const capacity = Math.floor(poolBytes / settings.nodes);
  if (capacity < 1) {
    throw new UserError(`--pool leaves less than a byte for each of ${settings.nodes} nodes`, 2);
  }
  const capacities = new Array<number>(settings.nodes).fill(capacity);
  const scenario = { ...settings, capacities, redrawEvery: TRACE_REDRAW_REQUESTS };
  const skipped = trace.skippedLines
    ? ` Lines skipped, as not a GET answered with 200: ${count(trace.skippedLines)}.`
    : '';
  return {
    summary: [
      `${trace.format}: ${count(trace.objects.length)} requests for ${count(trace.sizes.length)} ` +
        `objects, ${formatBytes(distinctBytes)} in all.${skipped}`,
      describeNodes(settings, formatBytes(capacity)),
    ],
    requestedBytes: trace.objects.reduce((sum, object) => sum + (trace.sizes[object] ?? 0), 0),
    optimum: null,
    policies: replay(trace, scenario, POLICY_NAMES),
  };
}

export function reportOnZipf(input: ZipfInput, settings: Settings): Report {
  const { nodes, up, seed } = settings;
  const shares = zipfShares(input.exponent, input.items);
  const places = nodes * input.capacity;
  const best = optimum(shares, places, up, nodes);
  const rule = up < 1 ? logarithmicRule(shares, places, up) : undefined;
  const code = { needed: ERASURE_NEEDED, pieces: ERASURE_PIECES };
  const copies = Array.from(String(input.items), (_, power) => 10 ** power).map((rank) => ({
    rank,
    optimum: best.copies[rank - 1] ?? 0,
    logarithmicRule: rule?.copies[rank - 1] ?? null,
  }));
  const capacities = new Array<number>(nodes).fill(input.capacity);
  const workload = steadyWorkload(shares, input.requests, seed);
  return {
    summary: [
      `Zipf ${input.exponent}: ${count(input.requests)} requests for ${count(input.items)} equal ` +
        'items. The second half is counted.',
      describeNodes(settings, `${count(input.capacity)} items`),
    ],
    optimum: best.hit,
    policies: replay(workload, { ...settings, capacities, redrawEvery: 1 }, POLICY_NAMES),
    theory: {
      logarithmicRule: rule?.hit ?? null,
      erasure: up < 1 ? { ...code, hit: erasureBound(shares, places, up) } : null,
      copies,
    },
  };
}

function describeNodes({ nodes, up, winners }: Settings, disk: string): string {
  const presence = up < 1 ? `up ${Number((100 * up).toFixed(2))}% of the time` : 'always up';
  const noun = nodes === 1 ? 'node' : 'nodes';
  return `Simulated: ${nodes} ${noun} of ${disk}, ${presence}, starting empty. K = ${winners}.`;
}

function count(amount: number): string {
  return amount.toLocaleString('en-US');
}
