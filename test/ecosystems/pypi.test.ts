import { expect, test } from 'vitest';
import { startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { sha256, staticFile } from '../support/origin.ts';
import { PYPI_JSON, publishWheel } from '../support/registries.ts';
import { expectRefused, newAgent, newOrigin, pathOf } from './support.ts';

const AS_JSON = { accept: `${PYPI_JSON}, text/html;q=0.01` };
const hrefsOf = (response) =>
  [...response.text().matchAll(/<a [^>]*?(?:"[^"]*"[^>]*?)*href="([^"]*)"/g)].map(
    (match) => match[1],
  );
const linkOf = (response) => JSON.parse(response.text()).files[0].url;

async function newIndex() {
  const [index, files] = await Promise.all([newOrigin(), newOrigin()]);
  const wheel = publishWheel(index, files, 'six', Buffer.from('wheel'), Buffer.from('metadata'));
  return { index, files, wheel, page: `/pypi/${index.host}/simple/six/` };
}

test('JSON and HTML are two variants, and both lead through the agent', async () => {
  const [{ index, page }, agent] = await Promise.all([newIndex(), newAgent()]);
  for (const _ of ['online', 'offline']) {
    const json = await agent.get(page, AS_JSON);
    const html = await agent.get(page.replace('six/', 'Six'), { accept: 'text/html' });
    expect([json, html].map(({ headers }) => headers['content-type'])).toEqual([
      PYPI_JSON,
      'text/html',
    ]);
    expect(JSON.parse(json.text()).files[0]['upload-time']).toBe('2024-01-01T00:00:00Z');
    expect(html.text()).toContain('data-requires-python=">=3,<4"');
    expect(hrefsOf(html)).toEqual([`${linkOf(json)}#sha256=${sha256('wheel')}`]);
    expect(linkOf(json).startsWith(`${agent.url}/pypi/`)).toBe(true);
    expect((await agent.get(pathOf(linkOf(json)))).text()).toBe('wheel');
    await index.stop();
  }
});

test('a wheel and its metadata file are each checked against their own digest, at any agent', async () => {
  const { files, wheel, page } = await newIndex();
  const { agents } = await stoppedAfter(startTestGroup(2));
  const link = pathOf(linkOf(await agents[0].get(page, AS_JSON)));
  for (const [ending, content] of [
    ['', 'wheel'],
    ['.metadata', 'metadata'],
  ]) {
    files.routes[wheel + ending] = staticFile(Buffer.from('evil'));
    await expectRefused(agents[1].get(link + ending));
    files.routes[wheel + ending] = staticFile(Buffer.from(content));
    expect((await agents[1].get(link + ending)).text()).toBe(content);
  }
});

test("a link with another file's digest does not change what others get", async () => {
  const [{ files, wheel, page }, agent] = await Promise.all([newIndex(), newAgent()]);
  const link = pathOf(linkOf(await agent.get(page, AS_JSON)));
  await agent.get(`${link}.metadata`);
  await agent.get(`/pypi/sha256-${sha256('metadata')}/${files.host}${wheel}`).catch(() => {});
  for (const path of [link, `/pypi/${files.host}${wheel}`])
    expect((await agent.get(path)).text()).toBe('wheel');
});

test('relative links, a base and a redirect all stay on the agent', async () => {
  const page = `<a href='../../f/a-1.whl?x=1&amp;y=2'>é</a><base href="/other/"><A HREF=b-1.whl>b</A>`;
  const origin = await newOrigin({
    '/simple/old/': (_, response) => response.writeHead(301, { location: '/simple/new/' }).end(),
    '/simple/new/': staticFile(Buffer.from(page), { 'content-type': 'text/html' }),
  });
  const agent = await newAgent();
  const base = `${agent.url}/pypi/${origin.host}`;
  expect((await agent.get(pathOf(`${base}/simple/old/`))).headers.location).toBe(
    `${base}/simple/new/`,
  );
  expect((await agent.get(pathOf(`${base}/simple/new/`))).text()).toBe(
    `<a href="${base}/f/a-1.whl?x=1&amp;y=2">é</a><base href="${base}/other/"><A href="${base}/other/b-1.whl">b</A>`,
  );
});

test('an index works as the upstream named pypi', async () => {
  const { index } = await newIndex();
  const agent = await newAgent({ upstreams: { pypi: index.url } });
  expect(
    (await agent.get(pathOf(linkOf(await agent.get('/pypi/simple/six/', AS_JSON))))).text(),
  ).toBe('wheel');
});
