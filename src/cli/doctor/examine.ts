import { existsSync } from 'node:fs';
import { statfs } from 'node:fs/promises';
import { version } from '../../../package.json';
import { messageOf } from '../../base/errors.ts';
import { ABOUT_CALL, type About, CONFIG_CALL, callAgent } from '../../control/index.ts';
import { GROUP_DIAGNOSE_CALL } from '../../group/index.ts';
import { STATUS_CALL, type Status } from '../../telemetry/index.ts';
import { type Finding, verdictsOf } from './finding.ts';
import { checkDiskSpeed, judgeBoard, judgeClock, judgeSpace } from './machine-checks.ts';
import { judgeBroker, judgeCommunity, judgeMulticast, judgePeers } from './network-checks.ts';
import { checkDefaultRoute, type Probe, probeOrigin } from './uplink-check.ts';

const agentVerdicts = verdictsOf('agent');

/** Every check, or those that need no agent if it is not running. */
export async function examine(dataDir: string, url: string | undefined): Promise<Finding[]> {
  let about: About;
  try {
    about = await callAgent(dataDir, ABOUT_CALL);
  } catch (error) {
    const disk = existsSync(dataDir) ? await examineDisk(dataDir) : [];
    return [
      agentVerdicts.fail(messageOf(error)),
      await checkDefaultRoute(),
      ...disk,
      judgeClock(Date.now(), []),
    ];
  }
  const settings = await callAgent(dataDir, CONFIG_CALL);
  const [diagnosis, probes] = await Promise.all([
    callAgent(dataDir, GROUP_DIAGNOSE_CALL),
    probeOrigins(about.url, Object.keys(settings.upstreams?.value ?? {}), url),
  ]);
  const status = await callAgent(dataDir, STATUS_CALL);
  return [
    about.version === version
      ? agentVerdicts.ok(`${about.name} is serving on ${about.url}`)
      : agentVerdicts.warn(
          `it runs version ${about.version}, and this command is ${version}`,
          'Restart it, or for the service run "sudo mashcache service install".',
        ),
    judgeMulticast(diagnosis, Number(settings['group.multicast_port']?.value)),
    ...judgePeers(diagnosis),
    judgeCommunity(diagnosis),
    judgeBroker(status.broker, status.group.parent),
    ...(probes.length > 0 ? probes.map(({ finding }) => finding) : [await checkDefaultRoute()]),
    ...(await examineDisk(dataDir, status)),
    judgeClock(
      Date.now(),
      probes.flatMap(({ skewMs }) => skewMs ?? []),
    ),
    judgeBoard(status.board),
  ];
}

function probeOrigins(agentUrl: string, upstreams: string[], url?: string): Promise<Probe[]> {
  return Promise.all([
    ...upstreams.map((name) =>
      probeOrigin(agentUrl, name === '/' ? '/' : `/${name}/`, `upstream ${name}`),
    ),
    ...(url === undefined ? [] : [probeOrigin(agentUrl, url, new URL(url).host)]),
  ]);
}

async function examineDisk(dataDir: string, status?: Status): Promise<Finding[]> {
  const { bavail, bsize } = await statfs(dataDir);
  return [judgeSpace(bavail * bsize, status?.store), await checkDiskSpeed(dataDir)];
}
