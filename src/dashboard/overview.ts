import type { Group } from '../group/index.ts';
import {
  DASHBOARD_HOT_ITEMS,
  memberStatus,
  parseState,
  type StatusSource,
} from '../telemetry/index.ts';
import type { GroupWatch } from './group-watch.ts';
import type { LoadHistory } from './history.ts';
import type { PartNames } from './part-names.ts';
import type { Device, HotItem, Overview } from './types.ts';

export interface OverviewSources {
  group: Group;
  status: StatusSource;
  watch: GroupWatch;
  history: LoadHistory;
  names: PartNames;
  periodMs: number;
}

export async function buildOverview(
  sources: OverviewSources,
  unlocked: boolean,
): Promise<Overview> {
  const { group, watch, history, names, periodMs } = sources;
  watch.touch();
  const status = sources.status.read(unlocked);
  const { role, parent, members } = group.view();
  const devices = members.map((member) => ({
    ...memberStatus(member),
    state:
      member.id === status.id ? parseState(JSON.stringify(status)) : watch.states.get(member.id),
    history: history.seriesOf(member.id),
  }));
  const hot = hotItemsOf(devices);
  const events = watch.recentEvents();
  if (unlocked) {
    const rows = [...hot, ...events];
    await names.learn(rows.flatMap(({ item }) => item ?? []));
    for (const row of rows) row.url = names.urlOf(row.item);
  }
  return {
    selfId: status.id,
    parentId: role === 'parent' ? status.id : parent?.id,
    community: status.community,
    unlocked,
    periodMs,
    broker: status.broker,
    devices,
    otherGroups: watch.otherGroups().map((others) => others.map(memberStatus)),
    hot,
    events,
    microcontrollers: Array.isArray(status.microcontrollers) ? status.microcontrollers : [],
  };
}

/** Each holder reports the whole group's figures for an item, so one report of it is enough. */
function hotItemsOf(devices: Device[]): HotItem[] {
  const items = new Map<string, HotItem>();
  for (const hot of devices.flatMap(({ state }) => state?.hot ?? [])) {
    const known = items.get(hot.item);
    // A copy, so that a URL added for one reader does not stay for the next.
    if (!known || hot.holders.length > known.holders.length) items.set(hot.item, { ...hot });
  }
  return [...items.values()]
    .sort((a, b) => b.requestsPerSecond - a.requestsPerSecond)
    .slice(0, DASHBOARD_HOT_ITEMS);
}
