// Resident memory of an agent with the pi-zero-2 profile: idle, and its peak while it fills and
// serves many small files and a few large ones. Linux only.
import { readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { startBundle } from '../support/bundle.ts';
import { sampleBytes, startOrigin, staticFile } from '../support/origin.ts';

const small = staticFile(sampleBytes(16_384));
const large = staticFile(sampleBytes(64 * 2 ** 20));
const origin = await startOrigin({
  '*': (request, response) => (request.url.includes('large') ? large : small)(request, response),
});
const agent = await startBundle({
  upstreams: { files: origin.url },
  set: { profile: 'pi-zero-2' },
});

function report(what, field) {
  const status = readFileSync(`/proc/${agent.pid}/status`, 'utf8');
  console.log(
    `${what}: ${Math.round(new RegExp(`${field}:\\s+(\\d+)`).exec(status)[1] / 1024)} MiB`,
  );
}

async function download(count, clients, pathOf) {
  let next = 0;
  const client = async () => {
    while (next < count) {
      const response = await fetch(`${agent.url}/files/${pathOf(next++)}`);
      if (!response.ok) throw new Error(await response.text());
      await response.body.pipeTo(new WritableStream());
    }
  };
  await Promise.all(Array.from({ length: clients }, client));
}

try {
  await pause(15_000);
  report('idle', 'VmRSS');
  await download(4000, 16, (index) => `small/${index % 800}`);
  report('peak after small files', 'VmHWM');
  await download(8, 4, (index) => `large/${index % 4}`);
  report('peak after large files', 'VmHWM');
} finally {
  await Promise.all([agent.stop(), origin.stop()]);
}
