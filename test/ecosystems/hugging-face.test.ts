import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { readAll } from '../support/agents.ts';
import { sha256, staticFile } from '../support/origin.ts';
import { HUB_COMMIT, jsonFile, publishWeights } from '../support/registries.ts';
import { expectRefused, hang, newAgent, newOrigin } from './support.ts';

async function newHub() {
  const [hub, cdn, agent] = await Promise.all([
    newOrigin(),
    newOrigin(),
    newAgent({ origins: { timeout: '10m' } }),
  ]);
  const ask = async (path, method = 'GET') =>
    readAll(await agent.send(`/hf/${hub.host}/org/model/resolve/${path}`, { method }));
  return { hub, cdn, agent, ask };
}

test.each([
  ['refuses', (origin) => origin.stop()],
  ['hangs', hang],
])(
  "HEAD gives the hub's headers and no way past the cache, also while the hub %s",
  async (_, fail) => {
    const { hub, cdn, ask } = await newHub();
    publishWeights(hub, cdn, 'w.bin', Buffer.from('weights'));
    for (const _ of ['online', 'offline']) {
      const { status, headers } = await ask('main/w.bin', 'HEAD');
      expect({ status, ...headers }).toMatchObject({
        status: 200,
        'x-repo-commit': HUB_COMMIT,
        'x-linked-etag': `"${sha256('weights')}"`,
        'x-linked-size': '7',
        'content-length': '7',
      });
      expect([headers.location, headers.link, headers['x-xet-hash']]).toEqual([
        undefined,
        undefined,
        undefined,
      ]);
      expect((await ask('main/w.bin')).text()).toBe('weights');
      await Promise.all([fail(hub), fail(cdn)]);
    }
  },
);

test('a branch follows the hub, and a commit does not ask again', async () => {
  const { hub, cdn, ask } = await newHub();
  publishWeights(hub, cdn, 'w.bin', Buffer.from('one'));
  for (const revision of ['main', HUB_COMMIT])
    expect((await ask(`${revision}/w.bin`)).text()).toBe('one');
  const asked = hub.requests.length;
  expect((await ask(`${HUB_COMMIT}/w.bin`)).text()).toBe('one');
  expect(hub.requests).toHaveLength(asked);
  for (const commit of ['1'.repeat(40), '2'.repeat(40)]) {
    publishWeights(hub, cdn, 'w.bin', Buffer.from('two'), commit);
    const response = await ask('main/w.bin');
    expect([response.text(), response.headers['x-repo-commit']]).toEqual(['two', commit]);
  }
});

test('large and small files are checked against their digests', async () => {
  const { hub, cdn, ask } = await newHub();
  const stored = publishWeights(hub, cdn, 'w.bin', Buffer.from('good'));
  const headers = {
    etag: `"${createHash('sha1').update('blob 4\0good').digest('hex')}"`,
    'x-repo-commit': HUB_COMMIT,
  };
  const serve = (content) => {
    cdn.routes[stored] = staticFile(Buffer.from(content));
    hub.routes['/org/model/resolve/main/config.json'] = staticFile(Buffer.from(content), headers);
  };
  for (const path of ['main/w.bin', 'main/config.json']) {
    serve('evil');
    await expectRefused(ask(path));
    serve('good');
    expect((await ask(path)).text()).toBe('good');
  }
});

test('a missing file keeps its error code', async () => {
  const { hub, ask } = await newHub();
  hub.routes['*'] = (_, response) =>
    response.writeHead(404, { 'x-error-code': 'EntryNotFound' }).end();
  const { status, headers } = await ask('main/none', 'HEAD');
  expect([status, headers['x-error-code']]).toEqual([404, 'EntryNotFound']);
});

test('a listing loses its Xet hashes, and its next page is on the agent', async () => {
  const { hub, agent } = await newHub();
  const path = '/api/models/org/model/tree/main';
  hub.routes[path] = jsonFile([{ path: 'w.bin', xetHash: 'abc' }], {
    link: `<${hub.url}${path}?cursor=2>; rel="next"`,
  });
  const response = await agent.get(`/hf/${hub.host}${path}`);
  expect(JSON.parse(response.text())).toEqual([{ path: 'w.bin' }]);
  expect(response.headers.link).toBe(`<${agent.url}/hf/${hub.host}${path}?cursor=2>; rel="next"`);
});
