import { expect, test, vi } from 'vitest';
import { callAgent } from '../../src/control/client.ts';
import { EXPLAIN_CALL, LS_CALL } from '../../src/search/commands.ts';
import { Explainer } from '../../src/search/explain.ts';
import { GROUP_SEARCH_CALL } from '../../src/search/name-search.ts';
import { startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { startOrigin, staticFile } from '../support/origin.ts';

const FRESH = { 'cache-control': 'max-age=600' };
const json = (value) =>
  staticFile(Buffer.from(JSON.stringify(value)), { 'content-type': 'application/json' });

test('an item is found however it is typed, in every variant, at new and earlier members', async () => {
  const origin = await stoppedAfter(
    startOrigin({
      '/app': json({ name: 'app', versions: {} }),
      '/simple/foo-bar/': staticFile(Buffer.from('<html></html>'), { 'content-type': 'text/html' }),
      '/varies': staticFile(Buffer.from('hello'), { ...FRESH, vary: 'accept-language' }),
      '/secret': staticFile(Buffer.from('mine'), { 'cache-control': 'public, max-age=600' }),
      '*': staticFile(Buffer.from('bytes'), FRESH),
    }),
  );
  const settings = { upstreams: { files: `${origin.url}/pool/` }, cache: { ram: 0 } };
  const { agents } = await stoppedAfter(startTestGroup(2, settings));
  const [agent, other] = agents;
  const host = new URL(origin.url).host;
  await agent.get('/files/a_1%2bdeb1_all.deb');
  await agent.get(`/npm/http/${host}/app`, { accept: 'application/json' });
  await agent.get(`/npm/http/${host}/app`, { accept: 'application/vnd.npm.install-v1+json' });
  await agent.get(`/pypi/http/${host}/simple/foo-bar/`, { accept: 'text/html' });
  for (const language of ['en', 'de'])
    await agent.get(`${origin.url}/varies`, { 'accept-language': language });
  await agent.get(`${origin.url}/secret`, { authorization: 'Bearer made-up' });
  const fetches = origin.requests.length;

  const copies = async (url, asked = agent) =>
    (await callAgent(asked.dataDir, EXPLAIN_CALL, { url })).copies;
  const guessable = {
    [`${origin.url}/pool/a_1+deb1_all.deb`]: 1,
    [`${agent.url}/files/a_1%2Bdeb1_all.deb`]: 1,
    '/ota/files/a_1+deb1_all.deb': 1,
    [`${origin.url}/app`]: 2,
    [`/npm/http/${host}/app`]: 2,
    [`${origin.url}/simple/Foo_Bar`]: 1,
    [`${origin.url}/ap`]: 0,
  };
  const expectCounts = async (counts) => {
    for (const [url, count] of Object.entries(counts))
      expect(await copies(url), url).toHaveLength(count);
  };
  const all = { ...guessable, [`${origin.url}/varies`]: 2, [`${origin.url}/secret`]: 1 };
  await vi.waitFor(() => expectCounts(all), 10_000);
  expect(await copies(`${origin.url}/secret`, other)).toEqual([]);
  expect((await copies(`${origin.url}/varies`))[0].freshSeconds).toBeGreaterThan(500);
  expect((await copies(`${origin.url}/app`))[0].freshSeconds).toBeLessThanOrEqual(0);

  for (const pattern of ['1+deb1', '1%2Bdeb1', '/files/a_1+deb1_all.deb']) {
    const args = { pattern, limit: 9 };
    const lists = await Promise.all(agents.map(({ dataDir }) => callAgent(dataDir, LS_CALL, args)));
    const { hits } = await callAgent(agent.dataDir, GROUP_SEARCH_CALL, args);
    expect([lists.flat().length, hits.length], pattern).toEqual([1, 1]);
  }

  const refusal = vi
    .spyOn(Explainer.prototype, 'ownCopies')
    .mockRejectedValue(new Error('no such method'));
  await expectCounts(guessable).finally(() => refusal.mockRestore());
  expect(origin.requests).toHaveLength(fetches);
});
