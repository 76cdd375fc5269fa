// A new file through a group of three, against the same download made directly.
import { createNetwork } from '../../support/network.ts';
import { sampleBytes, startOrigin, staticFile } from '../../support/origin.ts';
import { median } from '../../support/process-stats.ts';
import { inHost, startGroup } from './group.ts';
import { curl, figure, reportPeak, spread, times } from './measure.ts';

const SIZE = 200e6;
const ORIGIN_DELAY_MS = 80;

/** An origin on a host of its own, behind a link of that rate. */
export async function startDistantOrigin(own, network, rate, delayMs) {
  const file = staticFile(sampleBytes(SIZE));
  const origin = await own(
    startOrigin({ '*': (request, response) => setTimeout(file, delayMs, request, response) }),
  );
  const host = await network.addHost();
  await host.limit(rate);
  return { ...origin, url: await host.serve(origin.port), size: SIZE };
}

export async function coldDownload(own) {
  const network = await own(createNetwork());
  const origin = await startDistantOrigin(own, network, '100mbit', ORIGIN_DELAY_MS);
  const hosts = await times(3, () => network.addHost());
  const agents = await startGroup(own, origin.url, hosts.map(inHost));
  const speed = async (url) => (8 * SIZE) / 1e6 / (await curl(url, SIZE, hosts[0].prefix)).total;
  const rounds = await times(3, async (round) => [
    await speed(`${origin.url}/direct`),
    await speed(`http://${hosts[0].address}:3142/files/${round}`),
  ]);
  const [direct, cached] = [0, 1].map((which) => rounds.map((round) => round[which]));
  console.log(`Mbit/s: ${spread(direct)} direct, ${spread(cached)} through the group`);
  console.log(`ratio: ${figure(median(cached) / median(direct))}`);
  reportPeak(agents);
}
