import { afterAll, beforeAll, expect, test } from 'vitest';
import { readAll, startTestGroup } from '../../support/agents.ts';
import { sampleBytes, sha256, startOrigin, staticFile } from '../../support/origin.ts';
import { until } from '../../support/wait.ts';
import { FAULTS } from '../contract/service.ts';
import { AS_OLLAMA, modelFiles, pullModel } from './ollama-client.ts';

const SEGMENT_BYTES = 8 * 2 ** 20;
let registry: Awaited<ReturnType<typeof startOrigin>>;
let group: Awaited<ReturnType<typeof startTestGroup>>;
beforeAll(async () => {
  registry = await startOrigin();
  group = await startTestGroup(2, { sources: { ollama_registry: registry.url } });
});
afterAll(() => Promise.all([registry.stop(), group.stop()]));

/** As a client with the agent as the host in the model's name. */
const senderTo = (agent) => async (path, options) => {
  const response = await agent.send(path.replace(/^http:\/\/[^/]+/, ''), options);
  if (!options.headOnly) return readAll(response);
  response.destroy();
  return { status: response.statusCode, headers: response.headers };
};

/** Returns the blob's path. */
function publish(name, bytes, served = bytes) {
  const [[manifestPath, manifest], [blobPath]] = Object.entries(modelFiles(bytes, name));
  registry.routes[manifestPath] = staticFile(Buffer.from(manifest.body), manifest.headers);
  registry.routes[blobPath] = staticFile(served);
  return blobPath;
}

test('sixteen ranges at once arrive whole; another agent then needs no origin', async () => {
  const bytes = sampleBytes(2.5 * SEGMENT_BYTES, 'model');
  const blobPath = publish('library/large', bytes);
  const [a, b] = group.agents.map(senderTo);
  expect(sha256(await pullModel(a, 'library/large'))).toBe(sha256(bytes));
  expect(registry.count(blobPath)).toBeLessThanOrEqual(4);
  registry.routes[blobPath] = FAULTS.offline;
  expect(sha256(await pullModel(b, 'library/large'))).toBe(sha256(bytes));
});

test('a namespace can name another registry', async () => {
  const other = await startOrigin();
  const bytes = sampleBytes(3000, 'elsewhere');
  for (const [path, { body }] of Object.entries(modelFiles(bytes, 'my__team/app')))
    other.routes[path] = staticFile(Buffer.from(body));
  const name = `127_0_0_1__${other.port}__my__team/app`;
  expect(await pullModel(senderTo(group.agents[0]), name).finally(other.stop)).toEqual(bytes);
});

test('Ollama is known by its name on a route that is not its own', async () => {
  const bytes = sampleBytes(3000, 'plain route');
  publish('library/plain', bytes);
  const send = senderTo(group.agents[0]);
  const prefixed = (path, options) =>
    send(path.replace(/^\//, `/http/127.0.0.1:${registry.port}/`), options);
  expect(await pullModel(prefixed, 'library/plain')).toEqual(bytes);
});

test.each([
  ['an outage', FAULTS.offline, 502],
  ['a rate limit', (_, response) => response.writeHead(429).end('Too many requests'), 429],
  ['a portal', FAULTS.portal, 502],
  ['a missing blob', (_, response) => response.writeHead(404).end('No such blob'), 404],
])('%s gives a range no body to be saved as the part', async (name, fault, status) => {
  const other = await startOrigin({
    '*': (request, response) => fault(request, response.setHeader('retry-after', 3600)),
  });
  const path = `/ollama/127.0.0.1:${other.port}/v2/library/app/blobs/sha256:${sha256(name)}`;
  const part = await group.agents[0].get(path, { range: 'bytes=5-9' }).finally(other.stop);
  expect([part.status, part.body.length]).toEqual([status, 0]);
});

test('a wrong segment that got in by a range is found when the model is pulled again', async () => {
  const bytes = sampleBytes(SEGMENT_BYTES + 2 ** 20, 'spoilt');
  publish('library/spoilt', bytes, Buffer.from(bytes).fill(0, 100, 200));
  const pull = () => pullModel(senderTo(group.agents[0]), 'library/spoilt');
  const path = `/ollama/v2/library/spoilt/blobs/sha256:${sha256(bytes)}`;
  for (const range of [`bytes=${SEGMENT_BYTES}-`, 'bytes=0-999'])
    expect((await group.agents[0].get(path, { range })).status).toBe(206);
  publish('library/spoilt', bytes);
  expect(sha256(await until(pull))).toBe(sha256(bytes));
});

test("a push goes to Ollama's registry, and its upload stays there", async () => {
  const place = '/v2/team/app/blobs/uploads/';
  registry.routes[place] = (_, response) =>
    response.writeHead(202, { location: `${place}1` }).end();
  const options = { method: 'POST', headers: AS_OLLAMA };
  const { status, headers } = await readAll(await group.agents[0].send(place, options));
  expect([status, headers.location]).toEqual([202, `${registry.url}${place}1`]);
});
