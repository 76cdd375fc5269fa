import type { DescribedSetting } from '../../config/index.ts';
import type { About } from '../../control/index.ts';
import type { LocalNameStatus } from '../../gateway/index.ts';
import type { Diagnosis } from '../../group/index.ts';
import type { Endpoint } from '../../http/index.ts';
import type { Ignored } from '../../settings/index.ts';
import type { Status } from '../../telemetry/index.ts';
import { checkClients } from './client-checks.ts';
import { checkDownloads } from './download-checks.ts';
import type { Finding } from './finding.ts';
import { checkLinks } from './link-checks.ts';
import {
  checkDisk,
  checkLeftBehind,
  judgeBoard,
  judgeClock,
  judgeSettings,
  judgeVersion,
} from './machine-checks.ts';
import {
  judgeBroker,
  judgeCommunity,
  judgeLocalName,
  judgeMulticast,
  judgePeers,
  judgeReach,
} from './network-checks.ts';
import { checkPortals } from './portal-check.ts';
import { checkDefaultRoute, type Probe } from './uplink-check.ts';

/** What is known of a running agent before the checks start. */
export interface Facts {
  dataDir: string;
  about: About;
  status: Status;
  settings: Record<string, DescribedSetting>;
  diagnosis: Diagnosis;
  /** One for each upstream, and for the URL that was typed. */
  probes: Probe[];
}

type Check = (facts: Facts) => Finding | Finding[] | Promise<Finding | Finding[]>;

/** Run and printed in this order. A check with nothing to say gives an empty list. */
export const CHECKS: Check[] = [
  ({ about, status }) => judgeVersion({ ...about, name: status.name }),
  ({ status }) => judgeSettings(status.ignoredSettings as Ignored[] | undefined),
  ({ diagnosis, settings }) => judgeReach(diagnosis, settings.listen?.value as Endpoint),
  ({ diagnosis, settings }) =>
    judgeMulticast(
      diagnosis,
      Number(settings['group.multicast_port']?.value),
      !!settings['group.multicast']?.value,
    ),
  ({ diagnosis }) => judgePeers(diagnosis),
  ({ diagnosis }) => judgeCommunity(diagnosis),
  ({ status }) => judgeLocalName(status.localName as LocalNameStatus | undefined),
  ({ status }) => judgeBroker(status.broker, status.group.parent),
  ({ probes }) => (probes.length > 0 ? probes.map(({ finding }) => finding) : checkDefaultRoute()),
  ({ dataDir }) => checkPortals(dataDir),
  ({ dataDir }) => checkLinks(dataDir),
  ({ dataDir }) => checkDownloads(dataDir),
  ({ dataDir, status }) => checkDisk(dataDir, status.store),
  ({ dataDir }) => checkLeftBehind(dataDir),
  ({ probes }) =>
    judgeClock(
      Date.now(),
      probes.flatMap(({ skewMs }) => skewMs ?? []),
    ),
  ({ status }) => judgeBoard(status.board),
  checkClients,
];
