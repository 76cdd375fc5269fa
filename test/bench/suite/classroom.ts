// Twelve hosts on 100 Mbit/s links fetch one file at once, over a 50 Mbit/s uplink.
import { createNetwork } from '../../support/network.ts';
import { median } from '../../support/process-stats.ts';
import { until } from '../../support/wait.ts';
import { startDistantOrigin } from './cold-download.ts';
import { inHost, startGroup } from './group.ts';
import { curl, figure, reportPeak, spread, times } from './measure.ts';
import { startNginx } from './servers.ts';

const HOSTS = 12;
const ROUNDS = 3;

export async function classroom(own) {
  const network = await own(createNetwork());
  const origin = await startDistantOrigin(own, network, '50mbit', 0);
  const [server, ...hosts] = await times(1 + HOSTS, async () => {
    const host = await network.addHost();
    await host.limit('100mbit');
    return host;
  });
  const agents = await startGroup(own, origin.url, hosts.map(inHost));
  const lastFinish = async (urlFor, among = hosts) => {
    const downloads = among.map((host) => curl(urlFor(host), origin.size, host.prefix));
    return Math.max(...(await Promise.all(downloads)).map(({ total }) => total));
  };

  const oneCopy = await lastFinish(() => `${origin.url}/direct`, [server]);
  const rounds = await times(ROUNDS, async (round) => {
    const viaOwnAgent = ({ address }) => `http://${address}:3142/files/${round}`;
    return { cold: await lastFinish(viaOwnAgent), warm: await lastFinish(viaOwnAgent) };
  });
  const [cold, warm] = ['cold', 'warm'].map((which) => rounds.map((round) => round[which]));
  console.log(`one copy over the uplink: ${figure(oneCopy)} s`);
  console.log(`cold: ${spread(cold)} s, ${figure(median(cold) / oneCopy)} of that`);
  console.log(`warm: ${spread(warm)} s`);
  console.log(
    `copies over the uplink: ${figure((origin.bytesSent() / origin.size - 1) / ROUNDS)} a file`,
  );
  reportPeak(agents);

  await own(startNginx(origin.url, server));
  const viaNginx = () => `http://${server.address}:3142/file`;
  await until(() => lastFinish(viaNginx, [server]), 'nginx', 120_000);
  const nginx = await lastFinish(viaNginx);
  console.log(
    `warm through one nginx: ${figure(nginx)} s, ${figure(nginx / median(warm))} times ours`,
  );
}
