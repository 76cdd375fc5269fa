import { expect, test } from 'vitest';
import { keygen, startBundle } from '../support/bundle.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { createNetwork } from '../support/network.ts';
import { startOrigin } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const startOn = (host, options) =>
  stoppedAfter(
    startBundle({ prefix: host.prefix, listen: '0.0.0.0:3142', interface: null, ...options }),
  );

/** Waits until the doctor gives this verdict for a check, and resolves to its words. */
function untilFound(agent, check, verdict) {
  const look = async () => {
    const { checks } = JSON.parse((await agent.cli('doctor', '--json')).stdout);
    const finding = checks.find((each) => each.check === check && each.verdict === verdict);
    return finding && `${finding.found} ${finding.fix}`;
  };
  return until(look, `${check}: ${verdict}`, 90_000);
}

test('it finds another community, and after a join a blocked peer port', async () => {
  const network = await stoppedAfter(createNetwork());
  const [here, there] = [await network.addHost(), await network.addHost()];
  const first = await startOn(here, { name: 'first' });
  const second = await startOn(there, { name: 'second' });
  expect(await untilFound(first, 'community', 'warn')).toContain(there.address);

  await second.cli('join', (await first.cli('invite')).stdout);
  await untilFound(first, 'peers', 'ok');
  await untilFound(first, 'multicast', 'ok');
  await there.shell(
    "nft 'add table inet wall; add chain inet wall in { type filter hook input priority 0; }; add rule inet wall in tcp dport 3143 reject with tcp reset'",
  );
  expect(await untilFound(first, 'peers', 'fail')).toMatch(/second .* TCP port 3143/);
});

test("an invite's address joins where multicast is dropped, and the doctor says so", async () => {
  const network = await stoppedAfter(createNetwork({ multicast: 'blocked' }));
  const first = await startOn(await network.addHost(), { name: 'first', key: await keygen() });
  const key = (await first.cli('invite')).stdout;
  const second = await startOn(await network.addHost(), { name: 'second', key });
  await until(async () => (await second.status()).group.members.length === 2);
  expect(await untilFound(second, 'multicast', 'warn')).toContain('UDP 3144');
});

test('it finds a dead upstream, a dead broker and a wrong clock', async () => {
  const network = await stoppedAfter(createNetwork());
  const date = new Date(Date.now() + 3 * 3_600_000).toUTCString();
  const origin = await stoppedAfter(
    startOrigin({ '*': (_, response) => response.writeHead(405, { date }).end() }),
  );
  const closed = `${network.router.address}:9`;
  const agent = await startOn(await network.addHost(), {
    upstreams: { up: await network.router.serve(origin.port), down: `http://${closed}` },
    args: ['--mqtt', `mqtt://${closed}`],
  });
  const { code, stdout } = await agent.cli('doctor');
  expect(code).toBe(1);
  expect(stdout).toMatch(/^ok +uplink +upstream up answers/m);
  expect(stdout).toMatch(/^fail +uplink +upstream down: .*:9 refused/m);
  expect(stdout).toMatch(/^fail +broker .*\n.*mqtt\.url/m);
  expect(stdout).toMatch(/^warn +clock +is 3 h behind/m);
});
