// Another site, linked to the eight. They take its files in place of a metered origin's, and follow
// its collection, while both sites and the link between them suffer faults.
import { rmSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { call, publish, writeFiles } from '../support/admin.ts';
import { temporaryFolder } from '../support/bundle.ts';
import { sampleBytes, sha256, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const REQUEST_TIMEOUT_MS = 60_000;
/** The longest pause of a subscription between two tries, and some more. */
const SETTLE_MS = 360_000;

const contentOf = (edition) => sampleBytes(200_000, `shared ${edition}`);

async function bytesAt(url) {
  const response = await fetch(url, { signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) });
  const { status, headers } = response;
  return { status, headers, body: Buffer.from(await response.arrayBuffer()) };
}

export class Friendship {
  readonly counts = { itemsAsked: 0, itemsFromFriend: 0, editions: 0 };
  private tried = 0;

  constructor(
    private readonly world,
    private readonly random,
    private readonly complain,
  ) {}

  async begin() {
    const { friend, members } = this.world;
    const { invite } = await call(friend.agent, 'site.invite');
    await call(members[0].agent, 'site.link', { invite, name: 'friend' });
    await this.publish();
    await call(members[0].agent, 'site.subscribe', { site: 'friend', collection: 'shared' });
    await this.askForItem();
  }

  run(isRunning) {
    const repeat = async (action, meanPauseMs) => {
      for (; isRunning(); await pause(2 * meanPauseMs * this.random())) await action.call(this);
    };
    return Promise.all([
      repeat(this.askForItem, 500),
      repeat(this.publish, 5000),
      repeat(this.readShared, 500),
    ]);
  }

  /** After the last fault the link is up, nobody was taken for a liar, and the copy is current. */
  async audit() {
    await until(() => this.publish(), 'the friend to publish');
    for (const { agent, url } of this.world.members) {
      const isLevel = async () =>
        (await call(agent, 'site.ls'))[0].state === 'up' &&
        (await bytesAt(`${url}/collections/shared/file`)).body.equals(contentOf(this.tried));
      const failure = await until(isLevel, `${agent.name} to follow the friend`, SETTLE_MS).catch(
        (error) => error,
      );
      if (failure instanceof Error) return this.complain(failure.message);
    }
  }

  private pickMember() {
    const running = this.world.members.filter(({ isDown }) => !isDown);
    return running[Math.floor(this.random() * running.length)];
  }

  /** The origin has it too, so no fault of the friend or the link may fail the request. */
  private async askForItem() {
    const { origin, friend } = this.world;
    const length = this.random() < 0.01 ? 9_000_000 : 1 + Math.floor(400_000 * this.random());
    const bytes = sampleBytes(length, `friend ${this.counts.itemsAsked++}`);
    const path = `/dists/stable/main/by-hash/SHA256/${sha256(bytes)}`;
    origin.routes[path] = staticFile(bytes);
    if (!friend.isDown) await bytesAt(`${friend.url}/files${path}`).catch(() => undefined);
    const member = this.pickMember();
    const { outages } = member;
    const got = await bytesAt(`${member.url}/files${path}`).catch(({ message }) => ({
      status: message,
    }));
    delete origin.routes[path];
    if (got.headers?.get('cache-status')?.includes('site:friend')) this.counts.itemsFromFriend++;
    if (got.status === 200 ? !got.body.equals(bytes) : member.outages === outages) {
      this.complain(
        `${member.agent.name} ${path}: ${got.status === 200 ? 'wrong bytes' : got.status}`,
      );
    }
  }

  private async publish() {
    const folder = writeFiles(temporaryFolder(), { file: contentOf(++this.tried) });
    const done = await publish(this.world.friend.agent, folder, {
      name: 'shared',
      share: true,
    }).catch(() => undefined);
    rmSync(folder, { recursive: true });
    if (done) this.counts.editions++;
    return done;
  }

  private async readShared() {
    const { agent, url } = this.pickMember();
    const { status, body } = await bytesAt(`${url}/collections/shared/file`).catch(() => ({}));
    if (status !== 200) return;
    for (let edition = this.tried; edition > 0; edition--)
      if (body.equals(contentOf(edition))) return;
    this.complain(`${agent.name} serves a copy that the friend never published`);
  }
}
