import { join } from 'node:path';
import { inParallel } from '../../../src/base/async/parallel.ts';
import { seededRandom } from '../../../src/base/random.ts';
import { sha256, startOrigin, staticFile } from '../../support/origin.ts';
import { cpuSeconds, median } from '../../support/process-stats.ts';
import { jsonFile } from '../../support/registries.ts';
import { startGroup } from './group.ts';
import { figure, ROUNDS, reportPeak, run, SECONDS, spread, wrk } from './measure.ts';
import { startAgent, startForwardingNginx, startNginx, startSizedOrigin } from './servers.ts';

const CONNECTIONS = 32;
/** For each connection. V8 takes some 10,000 misses to compile their path; before that they cost thrice. */
const WARM_UP_REQUESTS = 400;
const SMALL = 16 * 1024;
const URLS = 6000;
/** The middle of each twentieth of Debian 12's packages for amd64, by size. */
export const PACKAGE_SIZES = [
  3464, 6448, 9188, 12_104, 15_748, 20_164, 25_632, 32_496, 41_396, 52_768, 68_336, 91_068, 123_580,
  172_356, 252_192, 377_524, 603_828, 1_083_684, 2_326_804, 10_283_324,
];
const PACKAGES = 600;

const smallPaths = Array.from({ length: URLS }, (_, index) => `/files/${SMALL}/${index}`);
const lua = (path, headers = '') =>
  `request = function() return "GET " .. ${path} .. " HTTP/1.1\\r\\nHost: cache\\r\\n" .. ${headers || '""'} .. "\\r\\n" end`;
const AT_RANDOM = lua(`"/files/${SMALL}/" .. math.random(0, ${URLS - 1})`);
let runs = 0;
const neverBefore = () => `n = 0; function new() n = n + 1; return n end
  ${lua(`"/files/${SMALL}/new-${runs++}-" .. new()`)}`;

const warm = ({ url }, paths) =>
  inParallel(paths, 8, async (path) => {
    const response = await fetch(url + path);
    if (!response.ok) throw new Error(`${path} gave ${response.status}`);
    await response.arrayBuffer();
    return response.headers.get('etag');
  });

/** Each side is `{processes, target?, headers?}`, and its first process is the one that is asked. */
async function compare(folder, sides, requests, connections = CONNECTIONS) {
  const measure = async ({ processes, target = '/' }, seconds) => {
    const spent = () => processes.reduce((sum, { pid }) => sum + cpuSeconds(pid), 0);
    const before = spent();
    const options = { connections, seconds, requests: requests() };
    const { count, p99 } = await wrk(folder, processes[0].url, target, options);
    return { count, cpu: (1e6 * (spent() - before)) / count, p99 };
  };
  const entries = Object.entries(sides);
  for (const [, side] of entries) {
    for (let done = 0; done < WARM_UP_REQUESTS * connections; )
      done += (await measure(side, SECONDS)).count;
  }
  const results = entries.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, [, side]] of entries.entries())
      results[index].push(await measure(side, SECONDS));
  }
  const [cpu, p99] = ['cpu', 'p99'].map((key) =>
    results.map((rounds) => rounds.map((one) => one[key])),
  );
  console.table(
    Object.fromEntries(
      entries.map(([name], at) => [
        name,
        { 'CPU, µs a request': spread(cpu[at]), 'p99, ms': spread(p99[at]) },
      ]),
    ),
  );
  console.log(`ratio of CPU times: ${figure(median(cpu[0]) / median(cpu[1]))}`);
}

async function compareOn(agents, nginxes, requests) {
  await compare(
    agents[0].dataDir,
    { mashcache: { processes: agents }, nginx: { processes: nginxes } },
    requests,
  );
  reportPeak(agents);
}

export async function diskHits(own) {
  const origin = await own(startSizedOrigin([SMALL]));
  const [agent, nginx] = [await own(startAgent(origin.url)), await own(startNginx(origin.url))];
  for (const server of [agent, nginx]) await warm(server, smallPaths);
  await origin.stop();
  await compareOn([agent], [nginx], () => AT_RANDOM);
}

export async function poolHits(own) {
  const origin = await own(startSizedOrigin([SMALL]));
  const agents = await startGroup(own, origin.url, [{}, {}, {}]);
  const holder = await own(startNginx(origin.url));
  const front = await own(startForwardingNginx(holder.url));
  for (const server of [agents[0], front]) await warm(server, smallPaths);
  await origin.stop();
  await compareOn(agents, [front, holder], () => AT_RANDOM);
}

export async function poolMisses(own) {
  const origin = await own(startSizedOrigin([SMALL]));
  const agents = await startGroup(own, origin.url, [{}, {}, {}]);
  await compareOn(agents, [await own(startNginx(origin.url))], neverBefore);
}

/** Zipf with exponent 0.8; a tenth of the requests are conditional, and a tenth ask for a range. */
export async function packageMix(own) {
  const origin = await own(startSizedOrigin(PACKAGE_SIZES));
  const [agent, nginx] = [await own(startAgent(origin.url)), await own(startNginx(origin.url))];
  const random = seededRandom(1);
  const sizes = Array.from(
    { length: PACKAGES },
    () => PACKAGE_SIZES[Math.floor(random() * PACKAGE_SIZES.length)],
  );
  const paths = sizes.map((size, rank) => `/files/pool/${size}/p${rank}_1.0_all.deb`);
  await warm(nginx, paths);
  const tags = await warm(agent, paths);
  const ranks = paths.flatMap((_, rank) =>
    Array(Math.round((PACKAGES / (rank + 1)) ** 0.8)).fill(rank),
  );
  const texts = ranks.flatMap((rank) =>
    [`If-None-Match: ${tags[rank]}\r\n`, 'Range: bytes=1024-2047\r\n', ...Array(8).fill('')].map(
      (header) => JSON.stringify(`GET ${paths[rank]} HTTP/1.1\r\nHost: cache\r\n${header}\r\n`),
    ),
  );
  await compareOn(
    [agent],
    [nginx],
    () => `all = {${texts}}; request = function() return all[math.random(#all)] end`,
  );
}

/** Both are checked with their origin each time, which answers 304. */
export async function npmDocument(own) {
  const origin = await own(startOrigin());
  const dependencies = Object.fromEntries(
    Array.from({ length: 85 }, (_, at) => [`dependency-${at}`, '^1.0.0']),
  );
  const versions = Array.from({ length: 3100 }, (_, minor) => {
    const dist = {
      tarball: `${origin.url}/big/-/big-1.${minor}.0.tgz`,
      shasum: sha256(`${minor}`).slice(0, 40),
    };
    return [`1.${minor}.0`, { dependencies, dist }];
  });
  const document = { name: 'big', versions: Object.fromEntries(versions) };
  const checked = { 'cache-control': 'max-age=0' };
  origin.routes['/big'] = jsonFile(document, checked);
  origin.routes['/plain'] = staticFile(Buffer.from(JSON.stringify(document)), checked);
  const processes = [await own(startAgent(origin.url))];
  const sides = {
    'as a document': { processes, target: `/npm/127.0.0.1:${origin.port}/big` },
    'as a file': { processes, target: '/files/plain' },
  };
  await compare(processes[0].dataDir, sides, () => '', 1);
  reportPeak(processes);
}

/** RAM hits on four connections, while 32 others ask a disk that takes 20 ms for each read. */
export async function slowCard(own) {
  const origin = await own(startSizedOrigin([SMALL]));
  const quick = await own(startAgent(origin.url));
  await warm(quick, smallPaths);
  await quick.kill('SIGTERM');
  const library = join(quick.dataDir, 'slow-card.so');
  await run(['gcc', '-shared', '-fPIC', '-o', library, 'test/bench/slow-card.c']);
  const env = { LD_PRELOAD: library, UV_USE_IO_URING: '0' };
  const agent = await own(startAgent(origin.url, { dataDir: quick.dataDir, env }));
  const [hot] = smallPaths;
  await warm(agent, [hot, hot]);
  const p99s = [];
  for (let round = 0; round < ROUNDS; round++) {
    const [cold, inRam] = await Promise.all([
      wrk(agent.dataDir, agent.url, '/', {
        connections: CONNECTIONS,
        seconds: SECONDS,
        requests: AT_RANDOM,
      }),
      wrk(join(agent.dataDir, 'cache'), agent.url, hot, { connections: 4, seconds: SECONDS }),
    ]);
    if (cold.p99 < 20) throw new Error('the disk was not slowed');
    p99s.push(inRam.p99);
  }
  console.log(`p99 of RAM hits: ${spread(p99s)} ms`);
}
