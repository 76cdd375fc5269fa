import { setImmediate as settle } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { CommandLog } from '../../src/log/command-log.ts';
import { PURGE_MARK_WRITERS, PURGE_SETTLE_MS } from '../../src/purge/limits.ts';
import { Purger } from '../../src/purge/purger.ts';
import { withSpellings } from '../../src/purge/spellings.ts';
import { Shelf } from '../../src/sim/log/shelf.ts';
import { adminOf, purgeOf, signed } from '../log/entries.ts';

const url = 'http://example.org/a';

function agentOf() {
  const agent = {
    commands: new CommandLog(),
    duties: new Map(),
    copies: new Map(),
    now: 0,
    runs: 0,
  };
  agent.setDuty = (name, duty) => (duty ? agent.duties.set(name, duty) : agent.duties.delete(name));
  agent.restart = () => {
    agent.shelf = new Shelf(agent.copies, () => agent.isDiskAway);
    const options = { log: agent, holdings: agent.shelf, now: () => agent.now, onRemoved() {} };
    agent.purger = new Purger({ ...options, here: `run ${agent.runs++}` });
  };
  agent.learn = (...entries) => {
    agent.purger.apply(agent.commands.merge(entries));
    return settle();
  };
  agent.fetch = (target = url) => agent.shelf.serve(target, undefined, 0);
  agent.restart();
  return agent;
}

test('a purge that failed holds through a restart and a fold, until it has worked', async () => {
  const [agent, admin] = [agentOf(), adminOf('a')];
  agent.fetch();
  agent.isDiskAway = true;
  const entry = admin.purge(url);
  await agent.learn(entry);
  await expect(agent.purger.carryOut(entry)).rejects.toThrow(/away/);
  await agent.learn(...admin.compact(1));
  agent.restart();
  await settle();
  expect([agent.commands.count('purge'), agent.copies.size]).toEqual([0, 1]);
  expect(agent.shelf.find(url)).toBeUndefined();

  agent.isDiskAway = false;
  await agent.purger.tick();
  expect([agent.copies.size, agent.duties.size, agent.purger.isIdle]).toEqual([0, 0, true]);
  expect(agent.shelf.purges.mark).toEqual({ a: entry.clock });
});

test('copies without a mark are refused for a minute, and again when an older agent asks', async () => {
  const [agent, entry] = [agentOf(), adminOf('a').purge(url)];
  const refuses = () => agent.shelf.purges.outlaws({ url });
  await agent.learn(entry);
  await agent.purger.tick();
  expect(refuses()).toBe(true);
  agent.now += PURGE_SETTLE_MS;
  await agent.purger.tick();
  expect(refuses()).toBe(false);

  agent.copies.set(url, { url });
  agent.purger.repeat(entry);
  expect(await agent.purger.carryOut(entry)).toBe(1);
  agent.restart();
  expect(refuses()).toBe(false);
});

test.each([
  ['lost its log and its clock', (wallMs) => adminOf('a', { wallMs, run: `${wallMs}` }).purge(url)],
  ['has no name', (clock) => signed({ key: `purge:${clock}`, clock, command: purgeOf(url) })],
])('a purge dated in the past holds, from a writer that %s', async (_, purgeAt) => {
  const agent = agentOf();
  await agent.learn(purgeAt(2000));
  agent.fetch();
  const late = purgeAt(5);
  await agent.learn(late);
  expect(await agent.purger.carryOut(late)).toBe(1);
  agent.fetch();
  expect(agent.shelf.find(url)).toBeDefined();
});

test('an agent that missed folded purges drops only what was fetched before them', async () => {
  const [agent, admin] = [agentOf(), adminOf('a')];
  agent.fetch();
  const { clock } = admin.purge('http://example.org/other');
  agent.copies.set('later', { url: 'later', seen: { a: clock } });
  await agent.learn(...admin.compact(1));
  expect([...agent.copies.keys()]).toEqual(['later']);
  expect(agent.shelf.purges.outlaws({ url, seen: {} })).toBe(false);
});

test('the mark stays bounded when every purge has a new writer', async () => {
  const [agent, log] = [agentOf(), new CommandLog()];
  for (let index = 0; index < 200; index++) {
    const admin = adminOf(`${index}`, { log });
    await agent.learn(admin.purge(url), ...admin.compact(512));
    expect(Object.keys(agent.shelf.purges.mark).length).toBeLessThan(2 * PURGE_MARK_WRITERS);
  }
  agent.fetch();
  expect(agent.shelf.find(url)).toBeDefined();
});

test('a purge lists the spellings that clients use, as far as there is room', () => {
  const spellings = ['+1~', '%2b1~', '%2B1~', '%2b1%7e'].map(
    (end) => `http://example.org:81/g${end}`,
  );
  for (const typed of spellings)
    expect(withSpellings([typed])).toEqual(expect.arrayContaining(spellings));
  expect(withSpellings([url])).toEqual([url]);
  const many = Array.from({ length: 2000 }, (_, index) => `${url}+${index}`);
  expect(withSpellings(many)).toEqual(many);
});
