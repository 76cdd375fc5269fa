import { version } from '../../../package.json';
import type { Traffic } from '../../cache/index.ts';
import type { Context } from '../../context.ts';
import type { Gateway } from '../../gateway/index.ts';
import type { Group, Member } from '../../group/index.ts';
import { clientUrl } from '../../http/index.ts';
import type { Origin } from '../../origin/index.ts';
import type { Peers } from '../../peer/index.ts';
import type { Holdings } from '../../store/index.ts';
import { sumOf } from '../load/meter.ts';
import type { MemberStatus, Status } from './status-types.ts';

export interface TelemetryParts {
  group: Group;
  peers: Peers;
  holdings: Holdings;
  traffic: Traffic;
  origin: Origin;
  gateway: Gateway;
}

/** Gathers what the agent says about itself. */
export class StatusSource {
  readonly added = new Map<string, () => unknown>();
  readonly addedPrivately = new Map<string, () => unknown>();
  private readonly startedMs = performance.now();

  constructor(
    private readonly context: Context,
    private readonly parts: TelemetryParts,
    private readonly live: () => Pick<Status, 'savings' | 'load' | 'broker'>,
  ) {}

  read(withPrivate = false): Status {
    const { id, keys } = this.context.identity;
    const { group, holdings, traffic, origin, gateway } = this.parts;
    const { role, self, parent, members, otherParents } = group.view();
    const { name } = self;
    const { byEcosystem: _inSavings, ...totals } = traffic;
    const readers = [...this.added, ...(withPrivate ? this.addedPrivately : [])];
    return {
      format: 1,
      id,
      name,
      community: keys.community,
      version,
      url: clientUrl(gateway, self.host),
      uptimeSeconds: Math.round((performance.now() - this.startedMs) / 1000),
      role,
      group: {
        parent: role === 'parent' ? name : (parent?.name ?? null),
        members: members.map(memberStatus),
        otherParents: otherParents.map(memberStatus),
      },
      store: holdings.stats(),
      traffic: totals,
      origin: origin.totals,
      savedBytes: sumOf(traffic.bytes) - traffic.bytes.origin,
      ...this.live(),
      ...Object.fromEntries(readers.map(([key, read]) => [key, read()])),
    };
  }
}

export function memberStatus({ id, name, host, diskBytes, domain }: Member): MemberStatus {
  return { id, name, host, diskBytes, domain };
}
