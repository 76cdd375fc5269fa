import { setTimeout as pause } from 'node:timers/promises';
import type { DatedEvent } from '../../base/events.ts';
import { formatBytes } from '../../base/format.ts';
import { EVENTS_CALL } from '../../control/index.ts';
import { STATUS_CALL, type Status } from '../../telemetry/index.ts';
import { type DemoAgent, Stage } from './stage.ts';

const NAMES = ['attic', 'garage', 'kitchen', 'porch', 'study'];
const MIB = 1024 * 1024;
/** Quick reports, so that a crowd comes and goes within seconds. */
const SETTINGS = [
  'profile=pi-4',
  'disk=256MiB',
  'peer.port=0',
  'mqtt.port=0',
  'sources.advertise=false',
  'load.period=500ms',
  'replication.expand_above=40',
  'replication.contract_below=5',
];
const CROWD_PAUSE_MS = 20;
const SAMPLE_MS = 2000;

export interface Narrator {
  heading(text: string): void;
  line(text: string): void;
}

interface Scene {
  stage: Stage;
  agents: DemoAgent[];
  tell: Narrator;
}

const secondsSince = (start: number): number => Math.round((performance.now() - start) / 100) / 10;
const statusesOf = (agents: DemoAgent[]): Promise<Status[]> =>
  Promise.all(agents.map((agent) => agent.call(STATUS_CALL)));

/** Plays the four scenes, and resolves to what was measured in each. */
export async function playDemo(tell: Narrator, signal: AbortSignal): Promise<object> {
  const startedAt = performance.now();
  const stage = await Stage.open(signal);
  try {
    tell.heading('1. Five agents start together, with only a key in common');
    const agents = await Promise.all(NAMES.map((name) => stage.startAgent(name, SETTINGS)));
    const scene = { stage, agents, tell };
    const group = await formGroup(scene);
    const savings = await shareFiles(scene);
    const crowd = await flashCrowd(scene);
    const failover = await killParent(scene);
    return { group, savings, crowd, failover, seconds: secondsSince(startedAt) };
  } finally {
    await stage.close();
  }
}

/** The parent's name, once all of these agents agree on one group of just themselves. */
function untilWhole(stage: Stage, agents: DemoAgent[]): Promise<string> {
  return stage.until('the group to form', async () => {
    const groups = (await statusesOf(agents)).map(({ group }) => group);
    const parent = agents.find(({ name }) => name === groups[0]?.parent)?.name;
    return (
      groups.every((group) => group.parent === parent && group.members.length === agents.length) &&
      parent
    );
  });
}

async function formGroup({ stage, agents, tell }: Scene): Promise<object> {
  const startedAt = performance.now();
  const parent = await untilWhole(stage, agents);
  const seconds = secondsSince(startedAt);
  tell.line(`One group of ${agents.length} after ${seconds} s. Its parent is ${parent}.`);
  return { members: agents.length, parent, seconds };
}

async function shareFiles({ stage, agents, tell }: Scene): Promise<object> {
  tell.heading('2. Every machine downloads the same three files, all at once');
  const files = [
    stage.addFile('os.img', 20 * MIB),
    stage.addFile('app.deb', 3 * MIB),
    stage.addFile('firmware.bin', MIB),
  ];
  const lengths = await Promise.all(
    agents.flatMap((agent) => files.map((file) => stage.download(agent, file))),
  );
  const clientBytes = lengths.reduce((sum, length) => sum + length, 0);
  const { originBytes } = stage;
  const percent = Math.round(100 * (1 - originBytes / clientBytes));
  tell.line(
    `Clients got ${formatBytes(clientBytes)}, every byte checked. The origin sent ${formatBytes(originBytes)}.`,
  );
  tell.line(`Uplink saved: ${formatBytes(clientBytes - originBytes)} (${percent}%).`);
  return { clientBytes, originBytes };
}

/** One client at each agent asks for a file again and again, until stopped. */
function startCrowd(stage: Stage, agents: DemoAgent[], file: string) {
  const count = { served: 0, failed: 0 };
  let isOver = false;
  const clients = agents.map(async (agent) => {
    while (!isOver) {
      const outcome = stage.download(agent, file).then(
        () => count.served++,
        () => count.failed++,
      );
      await Promise.all([outcome, pause(CROWD_PAUSE_MS)]);
    }
  });
  return {
    count,
    async stop(): Promise<void> {
      isOver = true;
      await Promise.all(clients);
    },
  };
}

function untilEvent(
  { stage, agents }: Scene,
  type: string,
): Promise<DatedEvent & { agent: string }> {
  return stage.until(`an "${type}" event`, async () => {
    for (const agent of agents) {
      const event = (await agent.call(EVENTS_CALL)).find((each) => each.type === type);
      if (event) return { ...event, agent: agent.name };
    }
    return undefined;
  });
}

/** Requests that each agent answers from its own copy, for its client or a peer, in one sample. */
async function sampleHolders(agents: DemoAgent[]): Promise<Record<string, number>> {
  const answered = async (): Promise<number[]> =>
    (await statusesOf(agents)).map(
      ({ traffic }) => traffic.requests.ram + traffic.requests.disk + traffic.peerRequests,
    );
  const before = await answered();
  await pause(SAMPLE_MS);
  const after = await answered();
  const counts = agents.map(
    ({ name }, index) => [name, (after[index] ?? 0) - (before[index] ?? 0)] as const,
  );
  return Object.fromEntries(counts.filter(([, count]) => count > 0));
}

async function flashCrowd(scene: Scene): Promise<object> {
  const { stage, agents, tell } = scene;
  tell.heading('3. A flash crowd wants one file');
  const startedAt = performance.now();
  const crowd = startCrowd(stage, agents, stage.addFile('hot.bin', MIB / 2));
  let holders: Record<string, number>;
  try {
    const expand = await untilEvent(scene, 'expand');
    tell.line(`After ${secondsSince(startedAt)} s, ${expand.agent} expands it: ${expand.reason}.`);
    await pause(SAMPLE_MS);
    holders = await sampleHolders(agents);
  } finally {
    await crowd.stop();
  }
  const shares = Object.entries(holders).map(([name, count]) => `${name} ${count}`);
  tell.line(`Requests answered in ${SAMPLE_MS / 1000} s: ${shares.join(', ')}.`);
  const leftAt = performance.now();
  const contract = await untilEvent(scene, 'contract');
  tell.line(
    `${secondsSince(leftAt)} s after the crowd leaves, ${contract.agent} contracts it: ${contract.reason}.`,
  );
  return { ...crowd.count, holders };
}

async function killParent({ stage, agents, tell }: Scene): Promise<object> {
  const killed = await untilWhole(stage, agents);
  tell.heading(`4. The parent, ${killed}, is killed while the others serve`);
  const survivors = agents.filter(({ name }) => name !== killed);
  const crowd = startCrowd(stage, survivors, stage.addFile('index.json', 16_384));
  const killedAt = performance.now();
  agents.find(({ name }) => name === killed)?.kill();
  const parent = await untilWhole(stage, survivors).finally(crowd.stop);
  const seconds = secondsSince(killedAt);
  tell.line(
    `The other ${survivors.length} are one group again after ${seconds} s, under ${parent}.`,
  );
  tell.line(`Requests meanwhile: ${crowd.count.served} served, ${crowd.count.failed} failed.`);
  return { killed, parent, seconds, ...crowd.count };
}
