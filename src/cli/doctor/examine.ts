import { existsSync } from 'node:fs';
import { messageOf } from '../../base/errors.ts';
import { ABOUT_CALL, type About, CONFIG_CALL, callAgent } from '../../control/index.ts';
import { GROUP_DIAGNOSE_CALL } from '../../group/index.ts';
import { STATUS_CALL } from '../../telemetry/index.ts';
import { CHECKS } from './checks.ts';
import { checkClients } from './client-checks.ts';
import { type Finding, verdictsOf } from './finding.ts';
import { checkDisk, judgeClock } from './machine-checks.ts';
import { checkDefaultRoute, type Probe, probeOrigin } from './uplink-check.ts';

/** Every check, or those that need no agent if it is not running. */
export async function examine(dataDir: string, url: string | undefined): Promise<Finding[]> {
  let about: About;
  try {
    about = await callAgent(dataDir, ABOUT_CALL);
  } catch (error) {
    const disk = existsSync(dataDir) ? await checkDisk(dataDir) : [];
    return [
      verdictsOf('agent').fail(messageOf(error)),
      await checkDefaultRoute(),
      ...disk,
      judgeClock(Date.now(), []),
      ...(await checkClients()),
    ];
  }
  const settings = await callAgent(dataDir, CONFIG_CALL);
  const [diagnosis, probes] = await Promise.all([
    callAgent(dataDir, GROUP_DIAGNOSE_CALL),
    probeOrigins(about.url, Object.keys(settings.upstreams?.value ?? {}), url),
  ]);
  const status = await callAgent(dataDir, STATUS_CALL);
  const findings: Finding[] = [];
  for (const check of CHECKS) {
    findings.push(...[await check({ dataDir, about, status, settings, diagnosis, probes })].flat());
  }
  return findings;
}

function probeOrigins(agentUrl: string, upstreams: string[], url?: string): Promise<Probe[]> {
  return Promise.all([
    ...upstreams.map((name) =>
      probeOrigin(agentUrl, name === '/' ? '/' : `/${name}/`, `upstream ${name}`),
    ),
    ...(url === undefined ? [] : [probeOrigin(agentUrl, url, new URL(url).host)]),
  ]);
}
