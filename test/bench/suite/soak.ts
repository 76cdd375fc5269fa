// Resident memory over time, in a pool of three whose disks are too small for what is asked.
import { ownMiB, residentMiB } from '../../support/process-stats.ts';
import { startGroup } from './group.ts';
import { figure, reportPeak, times, wrk } from './measure.ts';
import { startSizedOrigin } from './servers.ts';
import { PACKAGE_SIZES } from './usual-work.ts';

const MINUTES = Number(process.env.MINUTES ?? 10);
const SAMPLES = 10;
const PACKAGES = 3000;

/** Log-uniform ranks, which is Zipf with exponent 1. A tenth each are new, ranges and last on their connection. */
const mixed = (seed) => `math.randomseed(${seed}); sizes = {${PACKAGE_SIZES}}
  headers = {"Range: bytes=1024-2047\\r\\n", "Connection: close\\r\\n"}
  request = function()
    local rank = math.floor(${PACKAGES} ^ math.random())
    if math.random(10) == 1 then rank = math.random(1e9) end
    local path = "/files/" .. sizes[rank * 7 % #sizes + 1] .. "/" .. rank
    return "GET " .. path .. " HTTP/1.1\\r\\nHost: cache\\r\\n" .. (headers[math.random(10)] or "") .. "\\r\\n"
  end`;

export async function soak(own) {
  const origin = await own(startSizedOrigin(PACKAGE_SIZES));
  const agents = await startGroup(own, origin.url, Array(3).fill({ args: ['--disk', '256MiB'] }));
  const seconds = Math.ceil((60 * MINUTES) / SAMPLES);
  const samples = await times(SAMPLES, async (sample) => {
    const results = await Promise.all(
      agents.map(({ dataDir, url }, at) =>
        wrk(dataDir, url, '/', { connections: 8, seconds, requests: mixed(3 * sample + at) }),
      ),
    );
    return {
      minute: figure(((sample + 1) * seconds) / 60),
      requests: results.reduce((sum, { count }) => sum + count, 0),
      'resident MiB': agents.map(({ pid }) => figure(residentMiB(pid))).join(', '),
      'of that, its own': agents.map(({ pid }) => figure(ownMiB(pid))).join(', '),
    };
  });
  console.table(samples);
  reportPeak(agents);
}
