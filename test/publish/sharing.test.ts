import { expect, test } from 'vitest';
import { WrongBytesError } from '../../src/publish/index.ts';
import { call, publish, shardFiles, writeFiles } from '../support/admin.ts';
import { startTestAgent, startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { watchCollections } from '../support/collections.ts';
import { testFolder } from '../support/folder.ts';
import { sampleBytes, sha256 } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const FILM = sampleBytes(3_000_000, 'film');

async function startSites(subscribers = 1) {
  const collectionsOf = watchCollections();
  const [source, { agents }] = await Promise.all([
    stoppedAfter(startTestAgent()),
    stoppedAfter(startTestGroup(subscribers)),
  ]);
  const folder = writeFiles(testFolder(), { 'film.mp4': FILM, 'notes.txt': 'first' });
  await publish(source, folder, { share: true });
  const link = { movedBytes: 0, alter: (content) => content };
  const takeIn = async (agent, options = {}, from = source, name = 'course') =>
    collectionsOf(agent).takeIn({
      name: 'theirs',
      site: 'north',
      adminPublic: source.context.identity.keys.adminPublic,
      proof: await collectionsOf(from).exportShared(name),
      signal: new AbortController().signal,
      async fetch(id, pieces) {
        const content = link.alter(await collectionsOf(from).readShared(name, id, pieces));
        link.movedBytes += content.length;
        return content;
      },
      ...options,
    });
  return { collectionsOf, source, agents, folder, link, takeIn };
}

test('sharing lasts through a republish, and ends with --no-share or unpublish', async () => {
  const { collectionsOf, source, folder } = await startSites();
  const collections = collectionsOf(source);
  const [{ id }] = collections.list();
  const read = () =>
    collections.readShared('course', id, [{ path: 'notes.txt', offset: 1, length: 3 }]);
  expect(`${await read()}`).toBe('irs');

  expect(await publish(source, writeFiles(folder, { more: 'x' }))).toMatchObject({ shared: true });
  await expect(read()).rejects.toMatchObject({ status: 410 });
  expect(await publish(source, folder, { share: false })).toMatchObject({
    shared: false,
    version: 2,
  });
  expect(await collections.exportShared('course')).toBeUndefined();
  await expect(read()).rejects.toMatchObject({ status: 404 });

  await publish(source, folder, { share: true });
  await call(source, 'unpublish', { name: 'course' });
  expect(await publish(source, folder)).toMatchObject({ shared: false });
});

test('an intake resumes on another agent, moves only changes, and can be passed on', async () => {
  const { collectionsOf, source, agents, folder, link, takeIn } = await startSites(2);
  link.alter = (content) => {
    if (link.movedBytes > 2_000_000) throw new Error('the link is cut');
    return content;
  };
  await expect(takeIn(agents[0])).rejects.toThrow(/cut/);
  expect((await agents[1].get('/collections/theirs/film.mp4')).status).toBe(404);

  await agents[0].restart();
  await until(async () => (await agents[1].status()).group.members.length === 2);
  Object.assign(link, { movedBytes: 0, alter: (content) => content });
  expect(await takeIn(agents[1])).toMatchObject({ version: 1, files: 2, shared: false });
  expect(link.movedBytes).toBeLessThan(FILM.length / 2);
  expect(sha256((await agents[0].get('/collections/theirs/film.mp4')).body)).toBe(sha256(FILM));

  const oldProof = await collectionsOf(source).exportShared('course');
  await publish(source, writeFiles(folder, { 'notes.txt': 'second' }));
  link.movedBytes = 0;
  await takeIn(agents[1], { share: true });
  expect(link.movedBytes).toBe(6);
  expect(collectionsOf(agents[0]).list()).toMatchObject([{ from: { site: 'north', version: 2 } }]);
  await expect(takeIn(agents[1], { proof: oldProof })).rejects.toThrow(/older/);
  await expect(takeIn(agents[1], { site: 'south' })).rejects.toThrow(/another site/);
  await expect(publish(agents[1], folder, { name: 'theirs' })).rejects.toThrow(/another site/);

  const third = await stoppedAfter(startTestAgent());
  await takeIn(third, {}, agents[0], 'theirs');
  expect((await third.get('/collections/theirs/notes.txt')).text()).toBe('second');
});

test('nothing is taken in that the admin did not sign, and no name in use is taken over', async () => {
  const { agents, folder, link, takeIn } = await startSites();
  const [agent] = agents;
  const { adminPublic } = agent.context.identity.keys;
  await expect(takeIn(agent, { adminPublic })).rejects.toThrow(/not signed/);
  await expect(takeIn(agent, { nameThere: 'other' })).rejects.toThrow(WrongBytesError);

  link.alter = (content) => (link.movedBytes > 0 ? content : content.reverse());
  await expect(takeIn(agent)).rejects.toThrow(/film.mp4 is not what its publisher signed/);
  expect((await agent.get('/collections/theirs/film.mp4')).status).toBe(404);
  await until(() => shardFiles(agent).length === 0);

  await publish(agent, folder, { name: 'theirs' });
  await expect(takeIn(agent)).rejects.toThrow(/named theirs already/);
});
