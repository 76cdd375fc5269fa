// Each fault starts, lasts for `hold`, and is undone.
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { shardFiles } from '../support/admin.ts';
import { damage, ignoringGone, rot, tear } from './damage.ts';

/** Requests at this member are excused from when `outage` starts until it is over. */
async function whileDown(member, outage) {
  member.outages++;
  member.isDown = true;
  await outage();
  member.isDown = false;
  member.outages++;
}

export const FAULTS = {
  kill: ({ member, hold }) =>
    whileDown(member, async () => {
      await member.agent.kill('SIGKILL');
      await hold();
      await member.agent.restart();
    }),
  'power cut': ({ member, hold, random }) =>
    whileDown(member, async () => {
      await member.agent.kill('SIGKILL');
      damage(member.agent.dataDir, tear, 0.2, random);
      await hold();
      await member.agent.restart();
    }),
  pause: ({ member, hold }) =>
    whileDown(member, async () => {
      member.agent.signal('SIGSTOP');
      await hold();
      member.agent.signal('SIGCONT');
      // The connections that it had idle expire the moment it wakes.
      await member.agent.status();
    }),
  async partition({ network, members, hold, random }) {
    await network.partition(members.filter(() => random() < 0.4).map(({ host }) => host));
    await hold();
    await network.heal();
  },
  async 'one-way link'({ member, members, hold, random }) {
    const deafTo = members.filter((other) => other !== member && random() < 0.5);
    await member.host.ignore(deafTo.map(({ host }) => host));
    await hold();
    await member.host.ignore([]);
  },
  async 'bit rot'({ member, members, hold, random }) {
    // Rot adds up until a scrub, and collections promise to survive only two domains.
    ignoringGone(() => {
      for (const path of shardFiles(members.at(-1).agent)) rot(path, random);
    });
    damage(member.agent.dataDir, rot, 0.3, random);
    await hold();
  },
  async 'vanished disk'({ member, hold }) {
    const root = join(member.agent.dataDir, 'cache');
    renameSync(root, `${root}.away`);
    writeFileSync(root, '');
    await hold();
    rmSync(root);
    renameSync(`${root}.away`, root);
  },
  async 'broker stop'({ broker, hold }) {
    await broker.pause();
    await hold();
    await broker.resume();
  },
};

/** Their `member` is the friend's agent. */
export const LINK_FAULTS = {
  'friend killed': FAULTS.kill,
  'friend paused': FAULTS.pause,
  async 'link cut'({ member, members, hold }) {
    await member.host.ignore(members.map(({ host }) => host));
    await hold();
    await member.host.ignore([]);
  },
  async 'rot at the friend'({ member, hold, random }) {
    damage(member.agent.dataDir, rot, 0.3, random);
    await hold();
  },
};

export const KILLING = ['kill', 'power cut'];
