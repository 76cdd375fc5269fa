// A large file that only the other agent holds.
import { sampleBytes, startOrigin, staticFile } from '../../support/origin.ts';
import { cpuSeconds, median } from '../../support/process-stats.ts';
import { startGroup } from './group.ts';
import { curl, figure, MiB, reportPeak, spread, times } from './measure.ts';
import { CLIENT_CORE } from './servers.ts';

const SIZE = 256 * MiB;

export async function peerTransfer(own) {
  const origin = await own(startOrigin({ '/file': staticFile(sampleBytes(SIZE)) }));
  const [holder, reader] = await startGroup(own, origin.url, [
    {},
    { prefix: CLIENT_CORE, args: ['--disk', '0'] },
  ]);
  const download = (agent) => curl(`${agent.url}/files/file`, SIZE, []);
  await times(3, () => download(reader));
  const rates = await times(5, async () => {
    const before = [holder, reader].map(({ pid }) => cpuSeconds(pid));
    await download(reader);
    return [holder, reader].map(({ pid }, end) => SIZE / MiB / (cpuSeconds(pid) - before[end]));
  });
  console.log(`MiB per CPU-second at the holder: ${spread(rates.map(([first]) => first))}`);
  console.log(`MiB per CPU-second at the reader: ${spread(rates.map(([, second]) => second))}`);

  const waits = await times(21, async () => [await download(holder), await download(reader)]);
  const [near, far] = [0, 1].map((end) => waits.map((pair) => 1000 * pair[end].firstByte));
  console.log(`first byte, ms: ${spread(near)} at the holder, ${spread(far)} through the reader`);
  console.log(`added to the first byte: ${figure(median(far) - median(near))} ms`);
  if (origin.requests.length > 1) throw new Error('the file was fetched more than once');
  reportPeak([holder, reader]);
}
