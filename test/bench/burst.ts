// Three agents from the bundle, with the default settings, under bursts at full speed. Prints how
// soon each burst expanded and contracted, and who served it. Arguments go to `mashcache run`.

import { setTimeout as pause } from 'node:timers/promises';
import { clientOf, sharesOf, startBurst } from '../replication/burst.ts';
import { keygen, startBundle } from '../support/bundle.ts';
import { untilGrouped } from '../support/group.ts';
import { mosquittoSub, startMosquitto } from '../support/mosquitto.ts';
import { sampleBytes, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const BURST_MS = 8000;
const CLIENTS = 6;
const SIZES = [16 * 1024, 2 ** 20, 20 * 2 ** 20];

const origin = await startOrigin();
const broker = await startMosquitto();
const watcher = mosquittoSub(['-p', `${broker.port}`, '-t', 'mashcache/+/+/event']);
const agents = [];

/** Until the events from `since` on pass the check. */
async function secondsUntil(check, since) {
  const start = performance.now();
  const events = () => watcher.messages.slice(since).map(({ payload }) => JSON.parse(payload));
  const came = await until(() => check(events()), 'events', 20_000).catch(() => false);
  return came ? ((performance.now() - start) / 1000).toFixed(1) : 'never';
}

const hasExpanded = (events) => events.some(({ type }) => type === 'expand');

function allContracted(events) {
  const latest = new Map(events.filter(({ item }) => item).map(({ item, type }) => [item, type]));
  return latest.size > 0 && [...latest.values()].every((type) => type === 'contract');
}

async function measure(size, through) {
  const path = `/${size}-${through.length}`;
  const bytes = sampleBytes(size, path);
  origin.routes[path] = staticFile(bytes);
  const clients = Array.from({ length: CLIENTS }, (_, i) =>
    clientOf(`${through[i % through.length].url}/files${path}`),
  );
  await clients[0]();
  const since = watcher.messages.length;
  const burst = startBurst(clients, bytes, 0);
  const expanding = secondsUntil(hasExpanded, since);
  await pause(BURST_MS);
  await burst.stop();
  const contract = await secondsUntil(allContracted, since);
  const { servedBy } = burst;
  const shares = Object.values(sharesOf(servedBy.slice(servedBy.length / 2)));
  return {
    bytes: size,
    through: through.length,
    'requests/s': Math.round((1000 * servedBy.length) / BURST_MS),
    'expand s': await expanding,
    'contract s': contract,
    'shares, second half': shares.map((share) => share.toFixed(2)).join(' '),
    'origin requests': origin.count(path),
  };
}

try {
  const options = { key: await keygen(), upstreams: { files: origin.url } };
  for (const name of ['ash', 'birch', 'cedar']) {
    agents.push(
      await startBundle({
        ...options,
        name,
        args: ['--mqtt', broker.url, ...process.argv.slice(2)],
      }),
    );
  }
  await untilGrouped(agents);
  const rows = [];
  for (const size of SIZES) {
    for (const through of [agents.slice(0, 1), agents]) rows.push(await measure(size, through));
  }
  console.table(rows);
} finally {
  await Promise.all([...agents, watcher, broker, origin].map((started) => started.stop()));
}
