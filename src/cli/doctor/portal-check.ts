import { formatDuration } from '../../base/format.ts';
import { callAgent } from '../../control/index.ts';
import { PORTALS_CALL, type PortalSighting } from '../../origin/index.ts';
import { type Finding, verdictsOf } from './finding.ts';

const { warn } = verdictsOf('portal');

export const PORTAL_FIX =
  "Sign in to the network from a browser that has this agent as its proxy, or have the network's filter allow the host.";

export async function checkPortals(dataDir: string): Promise<Finding[]> {
  // An agent that is older than this command does not know the call.
  return judgePortals(await callAgent(dataDir, PORTALS_CALL).catch(() => []));
}

/** `sightings` has the latest first. */
export function judgePortals(sightings: PortalSighting[]): Finding[] {
  const [latest] = sightings;
  if (!latest) return [];
  const where = latest.answered ? ` at ${latest.answered}` : '';
  const others = sightings.length > 1 ? ` (and ${sightings.length - 1} more)` : '';
  const ago = formatDuration(latest.secondsAgo * 1000);
  const found = `a captive portal or filter${where} sent a web page in place of a file from ${latest.asked}${others}, ${ago} ago`;
  return [warn(found, PORTAL_FIX)];
}
