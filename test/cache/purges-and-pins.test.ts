// The store's two rules, against transfers that are under way and origins that break off.
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { PurgeRules } from '../../src/store/purge-rules.ts';
import { call, pin } from '../support/admin.ts';
import { readAll, startTestAgent, startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../support/origin.ts';
import { until } from '../support/wait.ts';

const MiB = 2 ** 20;

describe('three agents', () => {
  let group: Awaited<ReturnType<typeof startTestGroup>>;
  beforeAll(async () => {
    group = await startTestGroup(3);
  });
  afterAll(() => group.stop());

  async function expectEverywhere(url, bytes) {
    for (const agent of group.agents)
      expect(sha256((await agent.get(url)).body)).toBe(sha256(bytes));
  }

  test.each([
    ['its head', 0, 1000],
    ['its body', 500, 1000],
    ['its second segment', 9 * MiB, 10 * MiB],
  ])(
    'a fetch that waits for %s during a purge serves no later request',
    async (_what, sent, size) => {
      const [old, current] = ['old', 'current'].map((seed) => sampleBytes(size, seed));
      // The same ETag, as when a mirror has sent wrong bytes for a file.
      const headers = { 'cache-control': 'max-age=600', etag: '"1"', 'accept-ranges': 'bytes' };
      const mayFinish = Promise.withResolvers<void>();
      const origin = await stoppedAfter(
        startOrigin({
          '/file': async (_request, response) => {
            response.writeHead(200, { ...headers, 'content-length': size });
            if (sent > 0) response.write(old.subarray(0, sent));
            await mayFinish.promise;
            response.end(old.subarray(sent));
          },
        }),
      );
      const url = `${origin.url}/file`;
      const early = group.agents[0].get(url).catch(() => undefined);
      await until(() => origin.count('/file') === 1 && origin.bytesSent() >= sent);
      origin.routes['/file'] = staticFile(current, headers);

      expect((await call(group.agents[1], 'purge', { urls: [url] })).confirmed).toHaveLength(3);

      await expectEverywhere(url, current);
      mayFinish.resolve();
      await early;
      await expectEverywhere(url, current);
    },
  );

  test.each([
    ['one part', MiB, MiB / 2, true],
    ['several segments', 17 * MiB, 9 * MiB, true],
    ['no stated length', 9 * MiB, 8.5 * MiB, false],
  ])('a pin of %s outlasts a successor that breaks off', async (_what, size, sent, isSized) => {
    const old = sampleBytes(size, 'old');
    const stale = { 'cache-control': 'max-age=0' };
    const origin = await stoppedAfter(startOrigin({ '/file': staticFile(old, stale) }));
    const url = `${origin.url}/file`;
    await pin(group.agents[0], [url]);
    origin.routes['/file'] = (_request, response) => {
      response.writeHead(200, {
        ...stale,
        etag: '"2"',
        ...(isSized && { 'content-length': size }),
      });
      response.write(sampleBytes(sent, 'new'));
    };
    const broken = await group.agents[1].send(url);
    let received = 0;
    const reading = readAll(broken.on('data', (chunk) => (received += chunk.length)));
    await until(() => received >= sent);
    await origin.stop();
    await expect(reading).rejects.toThrow();

    await expectEverywhere(url, old);
  });

  test('a pin follows a changed file once that is whole, and outlasts a 404', async () => {
    const [old, current] = [9 * MiB, 9 * MiB + 1].map((size) => sampleBytes(size, size));
    const pinnedBytes = async () =>
      (await Promise.all(group.agents.map((agent) => agent.status()))).reduce(
        (sum, { collections }) => sum + collections.pinnedBytes,
        0,
      );
    const stale = { 'cache-control': 'max-age=0' };
    const origin = await stoppedAfter(startOrigin({ '/file': staticFile(old, stale) }));
    const url = `${origin.url}/file`;
    await pin(group.agents[0], [url]);
    const before = await pinnedBytes();
    origin.routes['/file'] = staticFile(current, stale);
    await expectEverywhere(url, current);
    await until(async () => (await pinnedBytes()) === before + 1, 'the pin to follow');
    delete origin.routes['/file'];
    for (const agent of group.agents) expect((await agent.get(url)).status).toBe(404);
    await origin.stop();

    await expectEverywhere(url, current);
  });

  test('in an outage, a pin comes before the 404 that was remembered since', async () => {
    const bytes = sampleBytes(1000);
    const file = staticFile(bytes, { 'cache-control': 'max-age=0' });
    const origin = await stoppedAfter(startOrigin({ '/tool.zip': file }));
    const url = `${origin.url}/tool.zip`;
    await pin(group.agents[0], [url]);
    delete origin.routes['/tool.zip'];
    for (const agent of group.agents) expect((await agent.get(url)).status).toBe(404);
    await origin.stop();

    await expectEverywhere(url, bytes);
  });
});

describe('one agent', () => {
  let agent: Awaited<ReturnType<typeof startTestAgent>>;
  beforeAll(async () => {
    agent = await startTestAgent();
  });
  afterAll(() => agent.stop());

  test('a fetch that outlasts the rule of its purge is still not kept', async () => {
    const mayFinish = Promise.withResolvers<void>();
    const origin = await stoppedAfter(
      startOrigin({
        '/file': async (_request, response) => {
          response.writeHead(200, { 'cache-control': 'max-age=600', 'content-length': 3 });
          await new Promise((sent) => response.write('o', sent));
          await mayFinish.promise;
          response.end('ld');
        },
      }),
    );
    const url = `${origin.url}/file`;
    const early = await agent.send(url);
    origin.routes['/file'] = staticFile(Buffer.from('new'));
    const adding = vi.spyOn(PurgeRules.prototype, 'add');
    await call(agent, 'purge', { urls: [url] });
    // As when the log folds it away.
    adding.mock.contexts[0].remove(adding.mock.calls[0][0]);
    adding.mockRestore();
    mayFinish.resolve();
    await readAll(early);

    expect((await agent.get(url)).text()).toBe('new');
  });

  test("a purged URL does not come back out of another URL's bytes", async () => {
    const bytes = sampleBytes(1000);
    const origin = await stoppedAfter(startOrigin({ '*': staticFile(bytes) }));
    const [first, second] = ['first', 'second'].map(
      (name) => `/v2/127.0.0.1:${origin.port}/lab/${name}/blobs/sha256:${sha256(bytes)}`,
    );
    for (const path of [first, second]) await agent.get(path);
    await call(agent, 'purge', { urls: [second] });
    await origin.stop();

    expect((await agent.get(second)).status).toBe(502);
    expect((await agent.get(first)).body).toEqual(bytes);
  });

  test.each(['before', 'after'])(
    'a pin made %s the first request serves a client that takes other encodings',
    async (when) => {
      const file = staticFile(Buffer.from('text'), { vary: 'Accept, Accept-Encoding' });
      const origin = await stoppedAfter(startOrigin({ '/file': file }));
      const url = `${origin.url}/file`;
      if (when === 'after') await agent.get(url, { 'accept-encoding': 'br' });
      await pin(agent, [url]);
      await origin.stop();

      for (const encodings of ['identity', 'gzip, deflate'])
        expect((await agent.get(url, { 'accept-encoding': encodings })).text()).toBe('text');
      expect((await agent.get(url, { accept: '*/*' })).text()).toBe('text');
      expect((await agent.get(url, { 'accept-encoding': 'gzip, identity;q=0' })).status).toBe(502);
    },
  );
});
