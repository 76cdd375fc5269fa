import { expect, test } from 'vitest';
import { staticFile } from '../support/origin.ts';
import { FAULTS, LOGIN } from './contract/service.ts';
import { withSharedAgent } from './shared-agent.ts';

const { get, send, newOrigin } = withSharedAgent();
const login = { authorization: LOGIN };
const file = (content, headers = {}) => staticFile(Buffer.from(content), headers);
const refuse = (_, response) => response.writeHead(401).end();
const byLogin = (withIt, without) => (request, response) =>
  (request.headers.authorization ? withIt : without)(request, response);
const zipAt = ({ host }, name) => `/go/${host}/${name}/@v/v1.0.0.zip`;

test('a login gets the present tag when the anonymous allowance is spent', async () => {
  const registry = await newOrigin({ '*': file('{"v":1}') });
  const tag = `/v2/app/manifests/1?ns=${registry.host}`;
  await get(tag);
  registry.routes['*'] = byLogin(file('{"v":2}', { etag: '"2"' }), FAULTS[429]);
  expect((await get(tag, login)).text()).toBe('{"v":2}');
});

test('a run of private files costs few tries, and public ones are still shared', async () => {
  const origin = await newOrigin({ '*': byLogin(file('private'), refuse) });
  origin.routes['/public/@v/v1.0.0.zip'] = file('public');
  await get(zipAt(origin, 'public'));
  for (let n = 0; n < 20; n++) expect((await get(zipAt(origin, `p${n}`), login)).status).toBe(200);
  expect(origin.requests.length).toBeLessThanOrEqual(1 + 20 + 6);
  expect((await get(zipAt(origin, 'public'), login)).text()).toBe('public');
  expect(origin.count('/public/@v/v1.0.0.zip')).toBe(1);
});

test("a login's 404 is asked for again with the login alone", async () => {
  const origin = await newOrigin();
  for (const _ of [1, 2, 3]) expect((await get(zipAt(origin, 'app'), login)).status).toBe(404);
  expect(origin.requests.filter(({ headers }) => !headers.authorization)).toHaveLength(1);
});

test('a request to log in is not given to a login as its file', async () => {
  const request = file('{"error":"log in"}', { 'content-type': 'application/json' });
  const origin = await newOrigin({ '*': byLogin(file('zip'), request) });
  expect((await get(zipAt(origin, 'app'), login)).text()).toBe('zip');
});

test("a password for the agent's address stays with the registry that accepts it", async () => {
  const bare = { authorization: `Basic ${btoa('bare:example')}` };
  const [meant, other] = await Promise.all(
    [1, 2].map(() => newOrigin({ '*': byLogin(file('{}'), refuse) })),
  );
  const at = ({ port }, path) => `/v2/127.0.0.1_${port}/app/${path}`;
  await get('/v2/', bare);
  expect((await get(at(meant, 'manifests/1'), bare)).status).toBe(200);
  expect((await get(at(other, 'manifests/1'), bare)).text()).toContain('log in again');
  expect((await send('POST', at(other, 'blobs/uploads/'), bare)).status).toBe(401);
  expect(other.requests.filter(({ headers }) => headers.authorization)).toEqual([]);
  await get('/v2/', bare);
  for (const registry of [other, meant])
    expect((await get(at(registry, 'manifests/1'), bare)).status).toBe(200);
});
