// A 3 GiB file on four agents with 1 GiB of disk each.
import { createHash } from 'node:crypto';
import { get } from 'node:http';
import { Readable } from 'node:stream';
import { sampleBytes, startOrigin } from '../../support/origin.ts';
import { residentMiB } from '../../support/process-stats.ts';
import { startGroup } from './group.ts';
import { figure, MiB, reportPeak } from './measure.ts';

const MEBIBYTES = 3072;

function* content() {
  for (let index = 0; index < MEBIBYTES; index++) yield sampleBytes(MiB, index);
}

export async function hugeFile(own) {
  const expected = createHash('sha256');
  for (const chunk of content()) expected.update(chunk);
  const digest = expected.digest('hex');
  const headers = {
    'cache-control': 'max-age=3600',
    etag: '"1"',
    'content-length': MEBIBYTES * MiB,
  };
  const origin = await own(
    startOrigin({
      '/file': (_request, response) =>
        Readable.from(content()).pipe(response.writeHead(200, headers)),
    }),
  );
  const options = Array.from({ length: 4 }, () => ({ prefix: [], args: ['--disk', '1GiB'] }));
  const agents = await startGroup(own, origin.url, options);
  for (const [label, agent] of Object.entries({ cold: agents[0], warm: agents[1] })) {
    const before = origin.bytesSent();
    const response = await new Promise((resolve) => get(`${agent.url}/files/file`, resolve));
    const hash = createHash('sha256');
    const resident = [];
    let received = 0;
    for await (const chunk of response) {
      hash.update(chunk);
      received += chunk.length;
      if (received >= 512 * MiB * (resident.length + 1))
        resident.push(figure(residentMiB(agent.pid)));
    }
    if (hash.digest('hex') !== digest) throw new Error('wrong bytes');
    console.log(`${label}: ${figure((origin.bytesSent() - before) / MiB)} MiB from the origin`);
    console.log(`  the serving agent's resident MiB after each 512 MiB: ${resident.join(', ')}`);
  }
  reportPeak(agents);
}
