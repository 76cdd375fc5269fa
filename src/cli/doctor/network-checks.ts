import type { LocalNameStatus } from '../../gateway/index.ts';
import type { Diagnosis } from '../../group/index.ts';
import type { Endpoint } from '../../http/index.ts';
import { addressOf, type BrokerStatus } from '../../telemetry/index.ts';
import { type Finding, verdictsOf } from './finding.ts';

export function judgeMulticast(diagnosis: Diagnosis, port: number, isWanted: boolean): Finding {
  const { ok, skip, warn, fail } = verdictsOf('multicast');
  const fix = `Allow UDP ${port} in the firewall, and turn off the access point's client isolation; or name a member with --peer HOST.`;
  if (diagnosis.addresses.length === 0) {
    return fail('no network interface is up', 'Check the cable or the Wi-Fi, and `interface`.');
  }
  switch (diagnosis.multicast) {
    case 'arriving':
      return ok(`arrives on ${diagnosis.addresses.join(', ')}`);
    case 'off':
      if (!isWanted) return skip('turned off by `group.multicast`');
      return warn(
        `another program has UDP port ${port}`,
        'Stop it, or set `group.multicast_port` on every agent.',
      );
    case 'silent':
      return warn('other members send it, but none arrives here', fix);
    case 'untested':
      return skip('no other member has been heard', `One may be running unheard. ${fix}`);
  }
}

export function judgeReach({ addresses }: Diagnosis, listen: Endpoint): Finding[] {
  const hasOnlyIpv6 = addresses.length > 0 && addresses.every((address) => address.includes(':'));
  if (!hasOnlyIpv6 || listen.host !== '0.0.0.0') return [];
  const fix = `Check DHCP; on a network without IPv4, set \`listen\` to [::]:${listen.port}.`;
  return [
    verdictsOf('agent').warn('it listens on IPv4, and this machine has no such address', fix),
  ];
}

export function judgePeers(diagnosis: Diagnosis): Finding[] {
  const { ok, skip, warn, fail } = verdictsOf('peers');
  const { others, unreachable, unresolvedSeeds, newerHost } = diagnosis;
  const faults = [
    ...unreachable.map(({ name, host, port }) =>
      fail(
        `${name} does not answer on ${host}, TCP port ${port}`,
        `Open it on ${name}, as with "sudo ufw allow ${port}".`,
      ),
    ),
    ...unresolvedSeeds.map((seed) =>
      warn(`the name ${seed} does not resolve`, 'Correct `group.peers`.'),
    ),
    ...(newerHost ? [warn(`${newerHost} speaks a newer protocol`, 'Upgrade this machine.')] : []),
  ];
  if (faults.length > 0) return faults;
  return [others > 0 ? ok(`${others} of ${others} answer`) : skip('this agent is alone')];
}

export function judgeCommunity({ foreignHosts, others }: Diagnosis): Finding {
  const { ok, warn } = verdictsOf('community');
  if (foreignHosts.length === 0) return ok('no agent with another key has been heard');
  const [inviter, joiner] = others === 0 ? ['there', 'here'] : ['here', 'there'];
  return warn(
    `an agent with another key runs on ${[...new Set(foreignHosts)].join(', ')}`,
    `If they belong together, run "mashcache invite" ${inviter} and "mashcache join" ${joiner}.`,
  );
}

export function judgeLocalName(localName: LocalNameStatus | undefined): Finding {
  const { ok, skip, warn } = verdictsOf('name');
  if (!localName)
    return skip('`clients.local_name` is off, or no IPv4 client can reach this agent');
  const { name, state, holder = 'another member' } = localName;
  if (state !== 'taken')
    return ok(`${name} leads to ${state === 'answering' ? 'this agent' : holder}`);
  return warn(
    `${name} leads to ${holder}, which is not in this community`,
    'Join that community, or give this one another name with `clients.local_name`.',
  );
}

export function judgeBroker(broker: BrokerStatus, parent: string | null): Finding {
  const { ok, warn, fail } = verdictsOf('broker');
  const which = `the ${broker.kind} broker${broker.url ? ` at ${broker.url}` : ''}`;
  if (broker.connected && !broker.error) return ok(`connected to ${which}`);
  const found = `${broker.connected ? '' : 'not '}connected to ${which}${broker.error ? `: ${broker.error}` : ''}`;
  if (broker.fix) return fail(found, broker.fix);
  if (broker.kind === 'external') {
    return fail(found, 'Check `mqtt.url`, `mqtt.username`, `mqtt.password` and `mqtt.ca_file`.');
  }
  if (!broker.url) return warn(found, 'The group is still forming; try again in a few seconds.');
  return fail(found, `Open TCP port ${addressOf(broker.url).port} on ${parent ?? 'the parent'}.`);
}
