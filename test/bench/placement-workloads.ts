// Compares the default policy with hashed LRU on made-up workloads, and on any traces given.
// Usage: node scripts/run-typescript.mjs test/bench/placement-workloads.ts [TRACE...]
import { basename } from 'node:path';
import { replay } from '../../src/sim/cache/replay.ts';
import { readTrace } from '../../src/sim/cache/trace.ts';
import { scenarioFor, WORKLOADS } from '../sim/cache/workloads.ts';

const POOLS = [0.02, 0.1, 0.4];

function printRow(name, workload) {
  const cells = POOLS.map((pool) => {
    const results = replay(workload, scenarioFor(workload, pool), ['top-k-mfr', 'hashed-lru']);
    const [ours, lru] = Object.values(results);
    const lead = (100 * (ours.byteHit - lru.byteHit)).toFixed(1);
    return `${lead.padStart(5)} / ${(ours.written / lru.written).toFixed(2)}`;
  });
  console.log(name.padEnd(22), cells.join('   '));
}

console.log(
  `Points of byte hits over hashed LRU / share of its writes, at pools ${POOLS.join(', ')}`,
);
for (const [name, make] of Object.entries(WORKLOADS)) printRow(name, make(40_000));
for (const path of process.argv.slice(2)) printRow(basename(path), await readTrace(path));
