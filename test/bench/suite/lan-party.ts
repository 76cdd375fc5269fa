// Eight clients download one game at once, through three agents and through nginx set up as lancache.
import { CDN, startLanParty, TRIGGER } from '../../support/lan-party.ts';
import { until } from '../../support/wait.ts';
import { figure, reportPeak, times } from './measure.ts';
import { startLancache } from './servers.ts';

const CLIENTS = 8;
const GAME = {
  chunks: Number(process.env.CHUNKS ?? 2000),
  chunkBytes: 1024 * Number(process.env.CHUNK_KIB ?? 24),
};

export async function lanParty(own) {
  const party = await startLanParty(own, GAME);
  const { network } = party;
  const [single, ...pool] = await times(4, async () => {
    const host = await network.addHost();
    await host.limit('100mbit');
    return host;
  });
  const clients = await times(CLIENTS, () => network.addHost());

  async function coldAndWarm(name, resolver) {
    const lastFinishes = [];
    for (const round of ['cold', 'warm']) {
      const before = await party.uplinkBytes();
      const tallies = await Promise.all(clients.map((host) => party.play(host, resolver)));
      const copies = ((await party.uplinkBytes()) - before) / (GAME.chunks * GAME.chunkBytes);
      const seconds = Math.max(...tallies.map((tally) => tally.seconds));
      console.log(
        `${name}, ${round}: ${figure(seconds)} s, ${figure(copies)} copies over the uplink`,
      );
      lastFinishes.push(seconds);
    }
    return lastFinishes;
  }

  const agents = await party.startAgents(pool, {}, ['--profile', 'pi-zero-2']);
  await party.startDnsmasq('10.77.0.1', (await agents[0].cli('use', 'dnsmasq')).stdout);
  const ours = await coldAndWarm('three agents', '10.77.0.1');
  reportPeak(agents);
  await Promise.all(agents.map((agent) => agent.kill('SIGTERM')));

  await own(startLancache(`http://${CDN.address}`, single));
  await until(() => single.shell(`curl -sf --noproxy '*' ${single.address}/lancache-heartbeat`));
  await party.startDnsmasq(network.router.address, `address=/${TRIGGER}/${single.address}`);
  const theirs = await coldAndWarm('one nginx', network.router.address);
  const [cold, warm] = theirs.map((seconds, round) => figure(seconds / ours[round]));
  console.log(`the pool finishes ${cold} times as soon when cold, and ${warm} times when warm`);
}
