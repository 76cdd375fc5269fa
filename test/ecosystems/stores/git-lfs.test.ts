import { afterAll, beforeAll, expect, test } from 'vitest';
import { readAll, startTestGroup } from '../../support/agents.ts';
import { sampleBytes, sha256 } from '../../support/origin.ts';
import { FAULTS, LOGIN } from '../contract/service.ts';
import { BATCH, batchOf } from './lfs-client.ts';
import { startLfsServer } from './lfs-server.ts';

const PRIVATE = '/private/app.git/info/lfs/objects/batch';
const OWNER = { authorization: LOGIN };
const running = [];
let a: Awaited<ReturnType<typeof startTestGroup>>['agents'][0];
let b: typeof a;
beforeAll(async () => {
  running.push(await startTestGroup(2));
  [a, b] = running[0].agents;
});
afterAll(() => Promise.all(running.map((each) => each.stop())));

async function newServer(repository, bytes) {
  const server = await startLfsServer();
  running.push(server);
  server.add(repository, bytes);
  async function batch(agent, path, files, login = {}, operation = 'download') {
    const options = batchOf(files, operation);
    Object.assign(options.headers, login);
    const { status, body } = await readAll(await agent.send(`/lfs/${server.host}${path}`, options));
    return { status, ...JSON.parse(`${body}`) };
  }
  return { server, batch };
}

function download(agent, { actions }, headers = {}) {
  const { href, header } = actions.download;
  return agent.get(href.replace(/^http:\/\/[^/]+/, ''), { ...header, ...headers });
}

test('a large object crosses the uplink once, though its link has expired', async () => {
  const bytes = sampleBytes(9 * 2 ** 20, 'large');
  const { server, batch } = await newServer('/team/app.git', bytes);
  const { objects } = await batch(a, BATCH, [bytes]);
  server.expireLinks();
  expect(sha256((await download(a, objects[0])).body)).toBe(sha256(bytes));
  const resumed = await download(b, objects[0], { range: 'bytes=9000000-' });
  expect(resumed.body.equals(bytes.subarray(9_000_000))).toBe(true);
  expect(server.bytesSent() / bytes.length).toBeCloseTo(1, 2);
});

test('bytes that do not match their ID are refused, and not kept', async () => {
  const bytes = sampleBytes(3000, 'damaged');
  const { server, batch } = await newServer('/team/app.git', bytes);
  server.objects.set(`/team/app.git ${sha256(bytes)}`, sampleBytes(3000, 'other'));
  const { objects } = await batch(a, BATCH, [bytes]);
  expect((await download(a, objects[0])).status).toBe(502);
  server.add('/team/app.git', bytes);
  expect((await download(a, objects[0])).body).toEqual(bytes);
});

test('a private object is not given for its ID alone, or by way of another repository', async () => {
  const bytes = sampleBytes(3000, 'secret');
  const { server, batch } = await newServer('/private/app.git', bytes);
  const { objects } = await batch(a, PRIVATE, [bytes], OWNER);
  expect((await download(a, objects[0])).body).toEqual(bytes);
  const link = `/app.git/info/lfs/objects/${sha256(bytes)}?size=3000`;
  const statusesAt = (agent) =>
    Promise.all(
      ['private', 'team'].map(
        async (owner) => (await agent.get(`/lfs/${server.host}/${owner}${link}`)).status,
      ),
    );
  for (const agent of [a, b]) expect(await statusesAt(agent)).toEqual([401, 404]);
  await server.stop();
  for (const agent of [a, b]) expect(await statusesAt(agent)).toEqual([502, 502]);

  await a.restart();
  expect((await batch(a, PRIVATE, [bytes])).status).toBe(401);
  expect((await batch(a, PRIVATE, [bytes], { authorization: 'Basic b3RoZXI6eA==' })).status).toBe(
    502,
  );
  const offline = await batch(a, PRIVATE, [bytes], OWNER);
  expect((await download(a, offline.objects[0])).body).toEqual(bytes);
});

test('while the server is up, its refusal counts for an object that is held', async () => {
  const bytes = sampleBytes(3000, 'withdrawn');
  const { server, batch } = await newServer('/team/app.git', bytes);
  await download(b, (await batch(b, BATCH, [bytes])).objects[0]);
  server.objects.clear();
  expect((await batch(b, BATCH, [bytes])).objects[0].error.code).toBe(404);
});

test('in an outage a batch offers what is held, and says why not the rest', async () => {
  const [held, other] = [sampleBytes(3000, 'held'), sampleBytes(3000, 'not held')];
  const { server, batch } = await newServer('/team/app.git', held);
  await download(b, (await batch(b, BATCH, [held])).objects[0]);
  server.routes['*'] = FAULTS.portal;
  const { objects } = await batch(b, BATCH, [held, other]);
  expect((await download(b, objects[0])).body).toEqual(held);
  expect(objects[1].error.message).toContain('not cached');
  const message = expect.stringContaining('portal');
  expect(await batch(b, BATCH, [other])).toEqual({ status: 502, message });
});

test("an upload's batch passes untouched, both ways", async () => {
  const bytes = sampleBytes(3000, 'upload');
  const { server, batch } = await newServer('/other.git', bytes);
  const { objects } = await batch(b, BATCH, [bytes], OWNER, 'upload');
  expect(server.batches).toEqual([batchOf([bytes], 'upload').body]);
  expect(objects[0].actions.upload.href).toContain(server.storage.url);
});
