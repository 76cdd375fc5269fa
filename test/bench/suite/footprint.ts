// What a parent with its broker costs when idle, and with many slow clients.
import { statSync } from 'node:fs';
import { get } from 'node:http';
import { setTimeout as pause } from 'node:timers/promises';
import { BUNDLE } from '../../support/bundle.ts';
import { sampleBytes, startOrigin, staticFile } from '../../support/origin.ts';
import { cpuSeconds, diskBytesWritten, ownMiB, residentMiB } from '../../support/process-stats.ts';
import { startGroup } from './group.ts';
import { curl, figure, MiB, reportPeak } from './measure.ts';

const SETTLE_SECONDS = 30;
const IDLE_SECONDS = 60;
const SLOW_CLIENTS = 500;
const SLOW_SECONDS = 30;
const SLOW_BYTES_PER_SECOND = 32 * 1024;

export async function idle(own) {
  const agents = await startGroup(own, 'http://127.0.0.1:9', [{}, {}, {}]);
  const roles = await Promise.all(agents.map(async (agent) => (await agent.status()).role));
  await pause(1000 * SETTLE_SECONDS);
  const read = ({ pid }) => [cpuSeconds(pid), diskBytesWritten(pid)];
  const before = agents.map(read);
  await pause(1000 * IDLE_SECONDS);
  console.table(
    agents.map((agent, index) => {
      const [cpu, written] = read(agent).map((now, which) => now - before[index][which]);
      return {
        role: roles[index],
        'resident MiB': figure(residentMiB(agent.pid)),
        'of that, its own': figure(ownMiB(agent.pid)),
        '% of a core': figure((100 * cpu) / IDLE_SECONDS),
        'bytes written': written,
      };
    }),
  );
  console.log(`bundle: ${figure(statSync(BUNDLE).size / 1e6)} MB`);
}

/** They start at different places in a file that is spread over two agents. */
export async function slowClients(own) {
  const size = 64 * MiB;
  const origin = await own(startOrigin({ '/file': staticFile(sampleBytes(size)) }));
  const agents = await startGroup(own, origin.url, [{}, {}]);
  const parent = (await agents[0].status()).role === 'parent' ? agents[0] : agents[1];
  const url = `${parent.url}/files/file`;
  await curl(url, size);
  const responses = await Promise.all(
    Array.from({ length: SLOW_CLIENTS }, async (_, index) => {
      await pause(10 * index);
      const headers = { range: `bytes=${(index % 7) * 8 * MiB}-` };
      return new Promise((resolve, reject) => get(url, { headers }, resolve).on('error', reject));
    }),
  );
  const received = new Set();
  for (let second = 0; second < SLOW_SECONDS; second++, await pause(1000)) {
    for (const response of responses)
      if (response.read(SLOW_BYTES_PER_SECOND)) received.add(response);
  }
  const served = [...received].filter(
    (response) => response.statusCode === 206 && !response.destroyed,
  );
  console.log(`${served.length} of ${SLOW_CLIENTS} slow clients were being served`);
  reportPeak([parent]);
  for (const response of responses) response.destroy();
}
