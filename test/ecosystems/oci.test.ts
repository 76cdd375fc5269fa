import { expect, test } from 'vitest';
import { parseConfig } from '../../src/config/load.ts';
import { Routes } from '../../src/ecosystems/kit/routes.ts';
import { locateImage } from '../../src/ecosystems/oci/rules.ts';
import { ANY_MANIFEST } from '../../src/ecosystems/oci/tags.ts';
import { readAll } from '../support/agents.ts';
import { sha256, staticFile } from '../support/origin.ts';
import { expectRefused, newAgent, newOrigin } from './support.ts';

const TYPE = 'application/vnd.oci.image.manifest.v1+json';
const digestOf = (content) => `sha256:${sha256(content)}`;
const manifest = (content, digest = digestOf(content)) =>
  staticFile(Buffer.from(content), { 'content-type': TYPE, 'docker-content-digest': digest });

async function newMirror() {
  const [origin, agent] = await Promise.all([newOrigin(), newAgent()]);
  const ask = async (path, method = 'GET') =>
    readAll(
      await agent.send(`/v2/${path}?ns=${origin.host}`, { method, headers: { accept: TYPE } }),
    );
  return { origin, agent, ask };
}

test.each([
  ['app/tags/list?n=1&ns=example.org', 'https://example.org/v2/app/tags/list?n=1'],
  ['my.team/app/manifests/1?ns=example.org', 'https://example.org/v2/my.team/app/manifests/1'],
  ['example.org/a/b/manifests/1', 'https://example.org/v2/a/b/manifests/1'],
  ['127.0.0.1_5000/app/manifests/1', 'http://127.0.0.1:5000/v2/app/manifests/1'],
  [
    'http/example.org_5000/app/manifests/1?ns=example.org:5000',
    'http://example.org:5000/v2/app/manifests/1',
  ],
  ['http/nas/app/manifests/1', 'http://nas/v2/app/manifests/1'],
  ['team_1/app/manifests/1', 'https://registry-1.docker.io/v2/team_1/app/manifests/1'],
  ['my.app/manifests/1', 'https://registry-1.docker.io/v2/library/my.app/manifests/1'],
  [
    'library/app/manifests/1?ns=docker.io',
    'https://registry-1.docker.io/v2/library/app/manifests/1',
  ],
])('/v2/%s stands for %s', (path, url) => {
  expect(locateImage(path, new Routes([]), parseConfig({}))).toBe(url);
});

test('a redirect to a signed URL is followed and never kept', async () => {
  const { origin, ask } = await newMirror();
  let signature = 1;
  for (const content of ['first', 'second']) {
    origin.routes[`/v2/app/blobs/${digestOf(content)}`] = (_, response) =>
      response
        .writeHead(302, {
          location: `/cdn/${content}?Signature=${signature}`,
          'cache-control': 'max-age=31536000',
        })
        .end();
  }
  const serveSigned = (content) => (request, response) =>
    request.url.endsWith(`=${signature}`) ? response.end(content) : response.writeHead(403).end();
  origin.routes['/cdn/first'] = serveSigned('first');
  expect((await ask(`app/blobs/${digestOf('first')}`)).text()).toBe('first');
  expect((await ask(`app/blobs/${digestOf('second')}`)).status).toBe(404);

  signature++;
  origin.routes['/cdn/second'] = serveSigned('second');
  for (const content of ['first', 'second'])
    expect((await ask(`app/blobs/${digestOf(content)}`)).text()).toBe(content);
  expect(origin.count('/cdn/first')).toBe(1);
});

test('tokens are fetched for each scope and renewed, and HEAD is not relied on', async () => {
  const { origin, ask } = await newMirror();
  let epoch = 1;
  origin.routes['/token'] = (request, response) => {
    const scope = new URL(request.url, origin.url).searchParams.get('scope');
    response.end(JSON.stringify({ token: `${scope.split(':')[1]}${epoch}`, expires_in: 300 }));
  };
  const addBlob = (name, content) => {
    const path = `${name}/blobs/${digestOf(content)}`;
    const challenge = `Bearer realm="${origin.url}/token",service="test",scope="repository:${name}:pull"`;
    origin.routes[`/cdn/${content}`] = staticFile(Buffer.from(content));
    origin.routes[`/v2/${path}`] = ({ method, headers }, response) =>
      method === 'GET' && headers.authorization === `Bearer ${name}${epoch}`
        ? response.writeHead(307, { location: `/cdn/${content}` }).end()
        : response.writeHead(401, { 'www-authenticate': challenge }).end();
    return path;
  };
  const { status, headers } = await ask(addBlob('a', 'one'), 'HEAD');
  expect([status, headers['content-length'], headers['docker-content-digest']]).toEqual([
    200,
    '3',
    digestOf('one'),
  ]);
  expect((await ask(addBlob('b', 'two'))).text()).toBe('two');
  epoch++;
  expect((await ask(addBlob('a', 'three'))).text()).toBe('three');
  expect(origin.count('/token')).toBe(3);
});

test('a tag that resolved can be fetched by its digest, offline and after a restart', async () => {
  const { origin, agent, ask } = await newMirror();
  const byDigest = `app/manifests/${digestOf('{}')}`;
  origin.routes['/v2/app/manifests/latest'] = origin.routes[`/v2/${byDigest}`] = manifest('{}');
  await ask('app/manifests/latest', 'HEAD');
  await origin.stop();
  await agent.restart();
  expect((await agent.get('/v2/')).status).toBe(200);
  expect((await ask(byDigest)).text()).toBe('{}');
  const { headers } = await ask('app/manifests/latest', 'HEAD');
  expect(headers).toMatchObject({
    'docker-content-digest': digestOf('{}'),
    'content-type': TYPE,
    'content-length': '2',
  });
  await expectRefused(ask('app/manifests/other', 'HEAD'));
});

test("offline, containerd's copy of a tag serves any client that accepts its type", async () => {
  const { origin, agent } = await newMirror();
  origin.routes['/v2/app/manifests/latest'] = manifest('{}');
  const get = (accept) => agent.get(`/v2/app/manifests/latest?ns=${origin.host}`, { accept });
  await get(ANY_MANIFEST);
  await origin.stop();
  expect((await get(TYPE)).text()).toBe('{}');
  await expectRefused(get('application/vnd.oci.image.index.v1+json'));
});

test('a tag follows the registry, even one that has lost the digest', async () => {
  const { origin, ask } = await newMirror();
  for (const content of ['{"a":1}', '{"a":2}']) {
    origin.routes['/v2/app/manifests/latest'] = manifest(content);
    const { headers } = await ask('app/manifests/latest', 'HEAD');
    expect((await ask(`app/manifests/${headers['docker-content-digest']}`)).text()).toBe(content);
  }
});

test('a blob or manifest that fails its digest is neither completed nor kept', async () => {
  const { origin, ask } = await newMirror();
  for (const path of [`app/blobs/${digestOf('blob')}`, 'app/manifests/latest']) {
    const content = path.includes('blobs') ? 'blob' : 'list';
    const headers = { 'docker-content-digest': digestOf(content), etag: '"same"' };
    origin.routes[`/v2/${path}`] = staticFile(Buffer.from('evil'), headers);
    await expectRefused(ask(path));
    origin.routes[`/v2/${path}`] = staticFile(Buffer.from(content), headers);
    expect((await ask(path)).text()).toBe(content);
  }
});

test('what one client fetched with its token is not served to another', async () => {
  const { origin, agent, ask } = await newMirror();
  origin.routes['*'] = (request, response) =>
    request.headers.authorization
      ? manifest('{}')(request, response)
      : response.writeHead(401).end();
  const byDigest = `app/manifests/${digestOf('{}')}`;
  const own = await agent.get(`/v2/app/manifests/latest?ns=${origin.host}`, {
    accept: TYPE,
    authorization: 'Bearer mine',
  });
  expect(own.text()).toBe('{}');
  for (const path of [byDigest, 'app/manifests/latest']) expect((await ask(path)).status).toBe(401);
});
