import { setTimeout as pause } from 'node:timers/promises';
import { UserError } from '../base/errors.ts';
import { formatBytes } from '../base/format.ts';
import {
  type Brokers,
  type DeviceState,
  Fleet,
  type FleetSnapshot,
  MQTT_CONNECT_MS,
  sumOf,
  warningsOf,
} from '../telemetry/index.ts';
import type { Cli } from './types.ts';

const REFRESH_MS = 1000;
const LOOK_FOR_BROKERS_MS = 2000;
/** Retained messages come in one burst, which is over after this much quiet. */
const SETTLE_MS = 400;
const BAR_CELLS = 10;
const ENTER_SCREEN = '\x1b[?1049h\x1b[?25l';
const LEAVE_SCREEN = '\x1b[?25h\x1b[?1049l';

type FindBrokers = () => Promise<Brokers>;

/** One reading of every device. */
export async function readFleet(findBrokers: FindBrokers): Promise<FleetSnapshot> {
  const fleet = new Fleet();
  const deadlineMs = performance.now() + MQTT_CONNECT_MS;
  try {
    do {
      fleet.follow(await findBrokers());
      await pause(SETTLE_MS);
    } while (performance.now() < deadlineMs && !hasSettled(fleet));
    const snapshot = fleet.snapshot();
    if (snapshot.brokers.some(({ connected }) => connected)) return snapshot;
    throw new UserError(describeBrokers(snapshot));
  } finally {
    await fleet.stop();
  }
}

function hasSettled(fleet: Fleet): boolean {
  const { brokers, devices } = fleet.snapshot();
  return (
    devices.length > 0 &&
    !fleet.isHalfHeard &&
    brokers.every(({ connected, error }) => connected || error) &&
    performance.now() - fleet.discoveredMs > SETTLE_MS / 2
  );
}

/** Draws until it is told to quit. Into a pipe it prints one frame after another. */
export async function watchFleet(cli: Cli, findBrokers: FindBrokers): Promise<void> {
  const fleet = new Fleet();
  fleet.follow(await findBrokers());
  const quit = new AbortController();
  const restore = takeTerminal(() => quit.abort());
  const wait = (ms: number): Promise<boolean> =>
    pause(ms, true, { signal: quit.signal }).catch(() => false);
  const following = (async () => {
    while (await wait(LOOK_FOR_BROKERS_MS)) {
      // While the local agent is away, the brokers that it last named still serve.
      const brokers = await findBrokers().catch(() => undefined);
      if (brokers) fleet.follow(brokers);
    }
  })();
  try {
    for (let ms = SETTLE_MS; await wait(ms); ms = REFRESH_MS) {
      draw(renderFleet(cli, fleet.snapshot()));
    }
  } finally {
    quit.abort();
    restore();
    await following;
    await fleet.stop();
  }
}

export function renderFleet(cli: Pick<Cli, 'table'>, snapshot: FleetSnapshot): string {
  const { devices, events } = snapshot;
  const online = devices.filter((device) => device.online);
  const saved = online.reduce((sum, device) => sum + savedBy(device), 0);
  const header = ['NAME', 'ROLE', 'LOAD', 'REQ/S', 'SENT/S', 'HITS', 'MEMORY', 'DISK', 'SAVED', ''];
  const eventRows = events.map(({ agent, type, reason }) => [agent, type, reason]);
  return [
    `${online.length} of ${devices.length} devices online, ${formatBytes(saved)} of uplink saved`,
    describeBrokers(snapshot),
    '',
    cli.table(header, devices.map(rowOf)),
    ...(events.length > 0 ? ['', cli.table(['AGENT', 'EVENT', 'REASON'], eventRows)] : []),
  ].join('\n');
}

function rowOf(device: FleetSnapshot['devices'][number]): string[] {
  const { name, role, load, store, traffic, board } = device;
  if (!device.online) return [name, 'offline'];
  const filled = Math.round(Math.min(1, load.utilization) * BAR_CELLS);
  const requests = sumOf(traffic.requests);
  const heat = board?.temperatureC === undefined ? [] : [`${Math.round(board.temperatureC)} °C`];
  return [
    name,
    role,
    `${'█'.repeat(filled).padEnd(BAR_CELLS, '·')} ${percent(load.utilization).padStart(4)}`,
    load.requestsPerSecond.toFixed(0),
    formatBytes(load.bytesPerSecond),
    requests > 0 ? percent(1 - traffic.requests.origin / requests) : '-',
    formatBytes(load.memoryBytes),
    formatBytes(store.bytes),
    formatBytes(savedBy(device)),
    [...heat, ...warningsOf(device)].join(', '),
  ];
}

/** An agent of the first release counts only from its start. */
function savedBy({ savings, savedBytes }: DeviceState): number {
  return savings?.savedBytes ?? savedBytes;
}

function percent(share: number): string {
  return `${Math.round(share * 100)}%`;
}

function describeBrokers({ brokers }: FleetSnapshot): string {
  const reached = brokers.filter(({ connected }) => connected);
  const [first] = reached.length > 0 ? reached : brokers;
  if (!first)
    return 'the group has no broker just now: it is regrouping, or its parent uses --mqtt';
  if (!first.connected) return `the broker ${first.url} is away: ${first.error ?? 'no answer yet'}`;
  if (first.error) return `broker ${first.url}: ${first.error}`;
  return `broker ${first.url}${reached.length > 1 ? ` and ${reached.length - 1} more` : ''}`;
}

function draw(frame: string): void {
  const { isTTY, rows, columns } = process.stdout;
  if (!isTTY) return void process.stdout.write(`${frame}\n\n`);
  const lines = frame.split('\n');
  // A terminal that does not know its size reports 0.
  const shown = lines.slice(0, Math.max(1, (rows || 24) - 1));
  const hidden = lines.length - shown.length;
  shown.push(hidden > 0 ? `${hidden} more lines: see top --once. q quits` : 'q quits');
  const fitted = shown.map((line) => `\x1b[2K${line.slice(0, columns || 80)}`);
  process.stdout.write(`\x1b[H${fitted.join('\n')}\x1b[J`);
}

/** Returns the function that gives the terminal back. */
function takeTerminal(quit: () => void): () => void {
  const { stdin, stdout } = process;
  const onKey = (key: Buffer): void => {
    if (['q', 'Q', '\x03', '\x04'].includes(key.toString())) quit();
  };
  const interactive = stdout.isTTY && stdin.isTTY;
  process.on('SIGINT', quit).on('SIGTERM', quit);
  stdout.on('error', quit);
  if (stdout.isTTY) stdout.write(ENTER_SCREEN);
  if (interactive) stdin.setRawMode(true).on('data', onKey);
  return () => {
    process.off('SIGINT', quit).off('SIGTERM', quit);
    if (interactive) stdin.off('data', onKey).setRawMode(false).pause();
    if (stdout.isTTY) stdout.write(LEAVE_SCREEN);
  };
}
