import type { Traffic } from '../../cache/index.ts';
import { amountsByEcosystem } from '../savings/keeper.ts';
import type { Amounts } from '../savings/savings.ts';
import { type DeviceState, parseState } from './device-state.ts';
import type { Status } from './status-types.ts';

type Labels = Record<string, string>;
type Series = [Labels, number];
/** A name that ends in `_total` is a counter. An undefined value leaves the metric out. */
type Metric = [name: string, help: string, value: number | boolean | Series[] | undefined];

/** Prometheus's text format, version 0.0.4. */
export function renderMetrics(
  status: Status,
  traffic: Traffic,
  eventCounts: ReadonlyMap<string, number>,
): string {
  const state = parseState(JSON.stringify(status));
  const events = labelled('type', Object.fromEntries(eventCounts));
  return [
    ...agentMetrics(status),
    ...trafficMetrics(status),
    ...savingsMetrics(status, traffic),
    ...deviceMetrics(status, state?.board),
    ...collectionMetrics(state?.collections),
    ...linkMetrics(state?.sites ?? []),
    ['events_total', 'Events, by type.', events] satisfies Metric,
  ]
    .map(render)
    .join('');
}

function agentMetrics(status: Status): Metric[] {
  const { name, id, community, version, group, broker } = status;
  const roles = ['newborn', 'parent', 'child'].map(
    (role): Series => [{ role }, Number(role === status.role)],
  );
  return [
    ['info', 'Names this agent.', [[{ name, id, community, version }, 1]]],
    ['uptime_seconds', 'Time since the agent started.', status.uptimeSeconds],
    ['role', 'Is 1 for the role that the agent has in its group.', roles],
    ['group_members', 'Live members of the group, this one included.', group.members.length],
    ['other_groups', 'Other groups that the agent knows of.', group.otherParents.length],
    ['broker_connected', 'Is 1 while the MQTT broker is reached.', broker.connected],
    [
      'broker_fault',
      'Is 1 while the broker is away, or refuses or drops messages.',
      !broker.connected || broker.error !== undefined,
    ],
    ['broker_queued_events', 'Events that wait for the broker.', broker.queuedEvents],
    ['broker_dropped_events_total', 'Events lost to a full queue.', broker.droppedEvents],
    ['refused_reports_total', 'Forged, replayed or newer load reports.', broker.refusedReports],
  ];
}

function trafficMetrics({ traffic, origin, savedBytes }: Status): Metric[] {
  return [
    ['requests_total', 'Answers to clients, by source.', labelled('tier', traffic.requests)],
    ['served_bytes_total', 'Bytes sent to clients, by source.', labelled('tier', traffic.bytes)],
    ['saved_bytes_total', 'Bytes sent to clients that did not cross the uplink.', savedBytes],
    ['peer_requests_total', 'Requests served to other agents.', traffic.peerRequests],
    ['peer_bytes_total', 'Bytes sent to other agents.', traffic.peerBytes],
    ['origin_requests_total', 'Requests sent to origins.', origin.requests],
    ['origin_bytes_total', 'Bytes received from origins.', origin.bytes],
  ];
}

/** Those over all runs are gauges: a power cut sets them back a little, unlike any counter. */
function savingsMetrics({ savings }: Status, traffic: Traffic): Metric[] {
  const series = (field: keyof Amounts): Series[] =>
    [...amountsByEcosystem(traffic)].map(([ecosystem, amounts]) => [{ ecosystem }, amounts[field]]);
  return [
    ['ecosystem_served_bytes_total', 'Bytes sent to clients, by ecosystem.', series('servedBytes')],
    ['ecosystem_saved_bytes_total', 'Those that did not cross the uplink.', series('savedBytes')],
    ['lifetime_served_bytes', 'Bytes sent to clients, over all runs.', savings.servedBytes],
    ['lifetime_saved_bytes', 'Those that did not cross the uplink.', savings.savedBytes],
  ];
}

function collectionMetrics(collections: DeviceState['collections']): Metric[] {
  const { pins, published, pinnedBytes, publishedBytes } = collections ?? {};
  const byHealth = ({ total: _, ...counts }: Record<string, number>): Series[] =>
    labelled('health', counts);
  return [
    ['pins', "The community's pins.", pins?.total],
    ['pins_checked', "Pins by a parent's last check of its group.", pins && byHealth(pins)],
    ['pinned_bytes', 'Disk that pins take here.', pinnedBytes],
    ['collections', "The community's collections.", published?.total],
    [
      'collections_checked',
      "Collections by a parent's last check.",
      published && byHealth(published),
    ],
    ['published_bytes', 'Disk that collections take here.', publishedBytes],
  ];
}

type Link = NonNullable<DeviceState['sites']>[number];

/** Every agent gives the whole community's figures. */
function linkMetrics(links: Link[]): Metric[] {
  const each = (read: (link: Link) => number | undefined): Series[] | undefined => {
    const series = links.flatMap((link): Series[] => {
      const value = read(link);
      return value === undefined ? [] : [[{ site: link.name }, value]];
    });
    return series.length > 0 ? series : undefined;
  };
  return [
    ['site_up', 'Is 1 while the link is in use.', each(({ state }) => Number(state === 'up'))],
    ['site_dropped', 'Is 1 after a lie.', each(({ state }) => Number(state === 'dropped'))],
    ['site_round_trip_seconds', 'Over the link.', each(({ rttMs }) => rttMs && rttMs / 1000)],
    ['site_saved_bytes_total', 'Checked bytes from the site.', each((link) => link.savedBytes)],
    ['site_taken_bytes_total', 'All content from the site.', each((link) => link.takenBytes)],
    ['site_given_bytes_total', 'Content sent to the site.', each((link) => link.givenBytes)],
    ['site_month_bytes', 'Use of the link this month.', each((link) => link.monthBytes)],
    ['site_quota_bytes', "The link's monthly quota.", each((link) => link.limits.monthlyBytes)],
  ];
}

function deviceMetrics({ store, load }: Status, board: DeviceState['board']): Metric[] {
  return [
    ['store_items', 'Items on disk.', store.items],
    ['store_bytes', 'Disk in use.', store.bytes],
    ['store_capacity_bytes', 'Disk that the cache may use.', store.capacityBytes],
    ['store_ram_bytes', 'Size of the RAM tier.', store.ramBytes],
    ['store_written_bytes_total', 'Bytes written to disk.', store.writtenBytes],
    ['store_fault', 'Is 1 while the disk cannot be written.', store.fault !== undefined],
    ['utilization_ratio', 'The largest share of any capacity in use.', load.utilization],
    ['cpu_ratio', 'Share of one core used in the last period.', load.cpu],
    ['resident_memory_bytes', 'Resident memory.', load.memoryBytes],
    ['board_temperature_celsius', "The board's temperature.", board?.temperatureC],
    ['board_throttled', 'Is 1 while the board is throttled.', board?.throttled],
    ['board_under_voltage', 'Is 1 while the supply is too weak.', board?.underVoltage],
  ];
}

function labelled(label: string, counts: Record<string, number>): Series[] {
  return Object.entries(counts).map(([value, count]) => [{ [label]: value }, count]);
}

function render([shortName, help, value]: Metric): string {
  if (value === undefined) return '';
  const name = `mashcache_${shortName}`;
  const series: Series[] = Array.isArray(value) ? value : [[{}, Number(value)]];
  return [
    `# HELP ${name} ${help}\n`,
    `# TYPE ${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}\n`,
    ...series.map(([labels, amount]) => `${name}${renderLabels(labels)} ${amount}\n`),
  ].join('');
}

function renderLabels(labels: Labels): string {
  const pairs = Object.entries(labels).map(
    ([label, value]) => `${label}="${value.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n')}"`,
  );
  return pairs.length > 0 ? `{${pairs.join(',')}}` : '';
}
