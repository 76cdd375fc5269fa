// Replays the start of a trace through eight real agents and through the simulator.
// Usage: npm run build && node scripts/run-typescript.mjs test/bench/replay-trace.ts TRACE [REQUESTS] [POOL]
import { formatBytes } from '../../src/base/format.ts';
import { readTrace } from '../../src/sim/cache/trace.ts';
import { compareWithSimulator } from '../support/trace-replay.ts';

const [path, requests = '5000', pool = '0.1'] = process.argv.slice(2);
if (!path || !(Number(requests) >= 1 && Number(pool) > 0)) {
  console.error('usage: replay-trace.ts TRACE [REQUESTS=5000] [POOL=0.1]');
  process.exit(2);
}
const trace = await readTrace(path);
const objects = trace.objects.subarray(0, Number(requests));
// Objects are numbered in order of appearance.
const sizes = trace.sizes.slice(0, new Set(objects).size);
const { disk, ...sides } = await compareWithSimulator({ ...trace, objects, sizes }, Number(pool));

console.log(`${objects.length} requests, 8 disks of ${formatBytes(disk)}`);
for (const [name, { byteHit, written }] of Object.entries(sides)) {
  console.log(`${name.padEnd(10)} byte hits ${byteHit.toFixed(3)}, written ${written.toFixed(3)}`);
}
const gap = 100 * Math.abs(sides.live.byteHit - sides.simulated.byteHit);
console.log(`The agents are ${gap.toFixed(1)} points from the simulator; the target is 2.`);
process.exitCode = gap <= 2 ? 0 : 1;
