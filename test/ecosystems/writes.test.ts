import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { sha256, staticFile } from '../support/origin.ts';
import { JSON_TYPE } from '../support/registries.ts';
import { LOGIN } from './contract/service.ts';
import { withSharedAgent } from './shared-agent.ts';

const shared = withSharedAgent();
const { get, send, newOrigin } = shared;
const nameOn = (registry) => registry.host.replace(':', '_');

test.each([
  ['', 10],
  ['/_portable', 5_000_000],
])('npm publish through /npm/HOST%s sends the link that it would directly', async (mount, size) => {
  const document = (registry) =>
    JSON.stringify({
      readme: 'é',
      versions: { '1.0.0': { dist: { tarball: `${registry}/@org/app/-/app-1.0.0.tgz` } } },
      _attachments: { data: 'x'.repeat(size) },
    });
  const registry = await newOrigin({
    '*': async (request, response) => response.end(sha256(await text(request))),
  });
  const base = `/npm/${registry.host}${mount}`;
  const written = await send(
    'PUT',
    `${base}/@org%2fapp`,
    JSON_TYPE,
    document(shared.agent.url + base),
  );
  expect(written.text()).toBe(sha256(document(registry.url)));
});

test('a push trades its password for a token, and stays with its registry', async () => {
  const registry = await newOrigin({
    '/token': (request, response) => {
      const scopes = new URL(request.url, registry.url).searchParams.getAll('scope');
      if (request.headers.authorization !== LOGIN) return response.writeHead(401).end();
      return response.end(JSON.stringify({ token: scopes.join('+') }));
    },
    '*': async (request, response) => {
      if (!request.headers.authorization?.startsWith('Bearer repository:team/app:pull,push')) {
        const challenge = `Bearer realm="${registry.url}/token"`;
        return response.writeHead(401, { 'www-authenticate': challenge }).end();
      }
      const location = '/v2/team/app/blobs/uploads/1?state=a';
      return response.writeHead(202, { location }).end(`${request.url} ${await text(request)}`);
    },
  });
  const login = { authorization: LOGIN };
  const uploads = `/v2/${nameOn(registry)}/team/app/blobs/uploads/`;
  const { location } = (await send('POST', uploads, login)).headers;
  expect((await send('PATCH', location, login, 'layer')).text()).toBe(
    '/v2/team/app/blobs/uploads/1?state=a layer',
  );
  expect(registry.count('/token')).toBe(1);
  const mount = async (from) =>
    (await send('POST', `${uploads}?mount=x&from=${from}/base`, login))
      .text()
      .split('/uploads/')[1];
  expect(await mount(nameOn(registry))).toBe('?mount=x&from=base ');
  expect(await mount('other.example.org')).toBe(' ');
  expect((await send('POST', uploads, { authorization: 'Basic Og==' })).status).toBe(401);
  expect(registry.requests.at(-1).headers.authorization).toBeUndefined();
});

test('a blob that is held is not said to be in a repository that lacks it', async () => {
  const blob = `blobs/sha256:${sha256('layer')}`;
  const registry = await newOrigin({ [`/v2/base/${blob}`]: staticFile(Buffer.from('layer')) });
  await get(`/v2/${nameOn(registry)}/base/${blob}`);
  expect((await send('HEAD', `/v2/${nameOn(registry)}/app/${blob}`)).status).toBe(404);
  delete registry.routes[`/v2/base/${blob}`];
  const asking = send('HEAD', `/v2/${nameOn(registry)}/base/${blob}`, { authorization: LOGIN });
  expect((await asking).status).toBe(404);
});

test("the next page of a registry's tags is on the same registry", async () => {
  const link = '</v2/team/app/tags/list?last=a>; rel="next"';
  const registry = await newOrigin({ '*': staticFile(Buffer.from('{}'), { link }) });
  const { headers } = await get(`/v2/${nameOn(registry)}/team/app/tags/list`);
  await get(new URL(/<(.*)>/.exec(headers.link)[1]).href.slice(shared.agent.url.length));
  expect(registry.requests.at(-1).url).toBe('/v2/team/app/tags/list?last=a');
});

test('/v2/ is a 200 that offers a login', async () => {
  const { status, headers } = await get('/v2/');
  expect([status, headers['www-authenticate']]).toEqual([200, 'Basic realm="mashcache"']);
});
