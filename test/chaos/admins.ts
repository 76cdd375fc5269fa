// Admins who purge, pin and publish among the faults, and afterwards look for what was acknowledged.
import { rmSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { call, pin, publish, writeFiles } from '../support/admin.ts';
import { temporaryFolder } from '../support/bundle.ts';
import { sampleBytes } from '../support/origin.ts';
import { until } from '../support/wait.ts';
import { checkedGet, REVISED_PATHS } from './workload.ts';

/** Pins, and collections, that stand at one time. */
const STANDING = 3;
const FILES = ['a', 'b', 'c'];
const FILE_BYTES = 100_000;
/** Several times the period in which agents compare logs. */
const SETTLE_MS = 120_000;

const pathsOf = (name) => FILES.map((file) => `/pinned/${name}-${file}`);
/** The first file never changes, so that versions share shards. */
const contentOf = (name, file, edition) =>
  sampleBytes(FILE_BYTES, `${name} ${file} ${file === FILES[0] || edition}`);

/**
 * A command that fails may or may not have taken effect, so only acknowledged ones bind. Each name
 * has one admin: two who cannot hear each other have no order.
 */
export class Admins {
  readonly acknowledged = { purge: 0, pin: 0, unpin: 0, publish: 0, unpublish: 0 };
  /** Commands that failed, by their message. */
  readonly refused = {};
  /** Each has a `name`, an `admin` and a `state`: `unsure`, `kept` or `removed`. */
  private readonly pins = [];
  /** The same, with the editions `tried` and `acknowledged`, and the newest that members `have`. */
  private readonly collections = [];

  constructor(
    private readonly world,
    private readonly random,
    private readonly complain,
  ) {}

  /** Gives each command once, so that even a short run has something to lose. */
  async begin() {
    await this.purge();
    for (let turn = 0; turn <= STANDING + 1; turn++)
      await Promise.all([this.pin(), this.publish()]);
  }

  run(isRunning) {
    const repeat = async (action, meanPauseMs) => {
      for (; isRunning(); await pause(2 * meanPauseMs * this.random())) await action.call(this);
    };
    return Promise.all([
      repeat(this.purge, 700),
      repeat(this.pin, 2000),
      repeat(this.publish, 2000),
      repeat(this.readCollection, 100),
    ]);
  }

  /** After the last fault: every agent must come to know all that was acknowledged. */
  async audit(client) {
    const { members, model, origin } = this.world;
    const deadline = performance.now() + SETTLE_MS;
    const settle = async (what, check) => {
      for (const member of members) {
        const leftMs = Math.max(5000, deadline - performance.now());
        const promise = `${member.agent.name}: ${what}`;
        await until(() => check(member), promise, leftMs).catch(({ message }) =>
          this.complain(message),
        );
      }
    };
    const get = (member, path) => checkedGet(client, member.url, { path });
    for (const { name, state } of this.pins.filter(({ state }) => state !== 'unsure')) {
      const wanted = state === 'kept' ? 'ready' : undefined;
      await settle(`pin ${name} to be ${state}`, async (member) => {
        // A read finds rot, which would otherwise wait for the scrub.
        for (const path of wanted ? pathsOf(name) : []) await get(member, path);
        const listed = await call(member.agent, 'pins');
        return listed.find((each) => each.name === name)?.state === wanted;
      });
    }
    for (const collection of this.collections.filter(({ state }) => state !== 'unsure')) {
      await settle(`${collection.name} to be ${collection.state}`, async (member) => {
        const reads = await Promise.all(FILES.map((file) => this.read(member, collection, file)));
        return reads.every(({ status, edition }) =>
          collection.state === 'kept' ? edition >= collection.acknowledged : status === 404,
        );
      });
    }
    for (const [path, floor] of model.purged()) {
      await settle(`the purge of ${path}`, async (at) => (await get(at, path)).version >= floor);
    }
    await origin.stop();
    for (const { name } of this.pins.filter(({ state }) => state === 'kept')) {
      for (const [member, path] of members.flatMap((at) => pathsOf(name).map((p) => [at, p]))) {
        const { failed, wrong } = await get(member, path);
        if (failed || wrong) this.complain(`${member.agent.name}, offline: ${failed ?? wrong}`);
      }
    }
  }

  private async purge() {
    const { model } = this.world;
    const [path, prefix] = [this.anyOf(REVISED_PATHS), this.random() < 0.2];
    const paths = prefix ? REVISED_PATHS.filter((each) => each.startsWith(path)) : [path];
    model.beginPurge(paths);
    const args = { urls: [`/files${path}`], prefix };
    const result = await this.give('purge', call(this.anyMember().agent, 'purge', args));
    model.endPurge(paths, result?.confirmed ?? []);
  }

  private async pin() {
    const oldest = this.dueForRemoval(this.pins);
    if (oldest) return this.remove(oldest, 'unpin', { choices: [[oldest.name, oldest.name]] });
    const added = { name: `pin-${this.pins.length}`, admin: this.anyMember(), state: 'unsure' };
    this.pins.push(added);
    const urls = pathsOf(added.name).map((path) => `/files${path}`);
    if (await this.give('pin', pin(added.admin.agent, urls, { name: added.name }))) {
      added.state = 'kept';
    }
  }

  private async publish() {
    const oldest = this.dueForRemoval(this.collections);
    if (oldest) return this.remove(oldest, 'unpublish', { name: oldest.name });
    const newest = this.collections.at(-1);
    const isNew =
      !newest || newest.isLeaving || newest.tried > 1 || this.acknowledged.unpublish === 0;
    const name = isNew ? `folder-${this.collections.length}` : newest.name;
    if (isNew) {
      this.collections.push({ name, admin: this.anyMember(), state: 'unsure', tried: 0, have: {} });
    }
    const collection = this.collections.at(-1);
    const edition = ++collection.tried;
    const files = FILES.map((file) => [file, contentOf(name, file, edition)]);
    const folder = writeFiles(temporaryFolder(), Object.fromEntries(files));
    const { agent } = collection.admin;
    if (await this.give('publish', publish(agent, folder, { name, survive: 2 }))) {
      Object.assign(collection, { state: 'kept', acknowledged: edition });
      collection.have[agent.name] = edition;
    }
    rmSync(folder, { recursive: true });
  }

  /** A member may lack the shards, or the news. But it never goes back on what it has shown. */
  private async readCollection() {
    const [member, collection] = [this.anyMember(), this.anyOf(this.collections.slice(-5))];
    const { name } = member.agent;
    const [had, wasRemoved] = [collection.have[name], collection.state === 'removed'];
    const { status, edition } = await this.read(member, collection, this.anyOf(FILES.slice(1)));
    const isLost = had && status === 404 && !collection.isLeaving;
    const isBack = wasRemoved && member === collection.admin && status === 200;
    if (isLost || isBack || edition < had) {
      this.complain(
        `${name} had ${collection.name} ${had}, and now: ${status}, edition ${edition}`,
      );
    }
    if (edition) collection.have[name] = Math.max(edition, collection.have[name] ?? 0);
  }

  private async read({ url, agent }, collection, file) {
    const { name } = collection;
    const signal = AbortSignal.timeout(20_000);
    const response = await fetch(`${url}/collections/${name}/${file}`, { signal }).catch(() => {});
    const body = await response?.arrayBuffer().then(Buffer.from, () => {});
    if (!body || response.status !== 200) return { status: body && response.status };
    let edition = collection.tried;
    while (edition > 0 && !body.equals(contentOf(name, file, edition))) edition--;
    if (edition === 0) this.complain(`${agent.name}: wrong bytes in ${name}/${file}`);
    return { status: 200, edition };
  }

  private dueForRemoval(records) {
    const standing = records.filter(({ isLeaving }) => !isLeaving);
    return standing.length > STANDING ? standing.find(({ admin }) => !admin.isDown) : undefined;
  }

  private async remove(record, command, args) {
    Object.assign(record, { state: 'unsure', isLeaving: true });
    if (await this.give(command, call(record.admin.agent, command, args))) record.state = 'removed';
  }

  private async give(command, giving) {
    try {
      const result = await giving;
      this.acknowledged[command]++;
      return result;
    } catch ({ message }) {
      const kind = `${command}: ${message.replace(/\/\S+|\d+/g, '_').slice(0, 100)}`;
      this.refused[kind] = (this.refused[kind] ?? 0) + 1;
      return undefined;
    }
  }

  private anyOf(list) {
    return list[Math.floor(this.random() * list.length)];
  }

  private anyMember() {
    return this.anyOf(this.world.members.filter(({ isDown }) => !isDown));
  }
}
