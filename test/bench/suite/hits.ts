// Warm hits, beside nginx, squid and apt-cacher-ng. The servers take turns, round after round.
import { sampleBytes, startOrigin, staticFile } from '../../support/origin.ts';
import { median } from '../../support/process-stats.ts';
import { figure, MiB, ROUNDS, reportPeak, run, SECONDS, spread, wrk } from './measure.ts';
import {
  lowPort,
  packagePath,
  startAgent,
  startAptCacherNg,
  startNginx,
  startSquid,
} from './servers.ts';

async function compare(own, size, connections, columns) {
  const path = packagePath('sample');
  const headers = {
    'last-modified': new Date(0).toUTCString(),
    'content-type': 'application/octet-stream',
  };
  const origin = await own(
    startOrigin({ [path]: staticFile(sampleBytes(size), headers) }, await lowPort()),
  );
  const agent = await own(startAgent(origin.url));
  const proxied = origin.url + path;
  const servers = {
    mashcache: { url: agent.url, target: proxied },
    nginx: { url: (await own(startNginx(origin.url))).url, target: path },
    squid: { url: (await own(startSquid())).url, target: proxied },
    'apt-cacher-ng': { url: (await own(startAptCacherNg())).url, target: proxied },
  };
  const measure = ({ url, target }, seconds) =>
    wrk(agent.dataDir, url, target, { connections, seconds });
  for (const server of Object.values(servers)) {
    const where =
      server.target === path ? [server.url + path] : ['--noproxy', '', '-x', server.url, proxied];
    await run(['curl', '-sSf', '-o', '/dev/null', ...where]);
    await measure(server, 2);
  }
  const fetches = origin.requests.length;
  const results = Object.fromEntries(Object.keys(servers).map((name) => [name, []]));
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, server] of Object.entries(servers))
      results[name].push(await measure(server, SECONDS));
  }
  if (origin.requests.length > fetches) throw new Error('some requests were not hits');

  const row = (name) =>
    Object.entries(columns).flatMap(([key, label]) => {
      const values = (of) => results[of].map((result) => result[key]);
      const ratio = median(values('mashcache')) / median(values(name));
      return [
        [label, spread(values(name))],
        [`ours ÷ its (${key})`, figure(ratio)],
      ];
    });
  console.table(
    Object.fromEntries(Object.keys(servers).map((name) => [name, Object.fromEntries(row(name))])),
  );
  reportPeak([agent]);
}

export const smallHits = (own) =>
  compare(own, 16 * 1024, 32, { requests: 'requests/s', p99: 'p99, ms' });

export const largeHits = (own) => compare(own, 64 * MiB, 4, { gigabytes: 'GB/s' });
