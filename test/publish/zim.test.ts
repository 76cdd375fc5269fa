import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { attachTo } from '../../src/publish/index.ts';
import { call, publish, writeFiles } from '../support/admin.ts';
import { startTestGroup } from '../support/agents.ts';
import { testFolder } from '../support/folder.ts';
import { sampleBytes, sha256 } from '../support/origin.ts';
import { storedZstd, withChecksum, writeZim } from '../support/zim.ts';

const FILM = sampleBytes(700_000, 'film');
const ATLAS = sampleBytes(2_500_000, 'atlas');
const WIKI = {
  'C/Home': { content: '<h1>Welcome</h1>', title: 'The wiki' },
  'C/Start': { redirect: 'C/Home' },
  'C/Circle': { redirect: 'C/Circle' },
  'C/Who? 100%//Ñ/': { content: 'odd' },
  'C/empty.css': { content: '', type: 'text/css' },
  'C/odd': { content: 'x', type: 'text/html\r\nSet-Cookie: a=b' },
  'C/film.webm': { content: FILM, type: 'video/webm', cluster: 1 },
  'C/atlas.pdf': { content: ATLAS, type: 'application/pdf', cluster: 2 },
  'M/Title': { content: 'Wiki', type: 'text/plain' },
  'W/mainPage': { redirect: 'C/Start' },
};
const hugeWindow = { flags: 5, pack: (content) => storedZstd(content, 30) };
const wiki = writeZim(WIKI, {
  main: 'W/mainPage',
  clusters: [hugeWindow, { flags: 0x11 }, hugeWindow],
});

let group: Awaited<ReturnType<typeof startTestGroup>>;
beforeAll(async () => {
  group = await startTestGroup(2);
});
afterAll(() => group.stop());

async function publishZim(name, content) {
  const file = join(writeFiles(testFolder(), { [`${name}.zim`]: content }), `${name}.zim`);
  await publish(group.agents[0], file, { name });
  return (path, headers = {}) => group.agents[1].get(`/collections/${name}/${path}`, headers);
}

test('pages are served with their main page, redirects, types and ranges', async () => {
  const get = await publishZim('wiki', wiki);

  expect((await get('')).headers.location).toBe('/collections/wiki/Home');
  expect((await get('Start?version=1')).headers.location).toBe('/collections/wiki/Home?version=1');
  const home = await get('Home');
  expect(home.text()).toBe('<h1>Welcome</h1>');
  expect(home.headers['content-type']).toBe('text/html; charset=utf-8');
  expect(home.headers['content-security-policy']).toContain('sandbox');
  expect((await get('Home', { 'if-none-match': home.headers.etag })).status).toBe(304);
  expect((await get('Who%3F%20100%25//%C3%91/')).text()).toBe('odd');
  expect(await get('empty.css')).toMatchObject({ status: 200, body: Buffer.alloc(0) });
  expect((await get('odd')).headers['content-type']).toBe('application/octet-stream');
  expect((await get('Circle')).text()).toContain('go in a circle');
  for (const path of ['Nothing', 'Title', 'M/Title']) expect((await get(path)).status).toBe(404);

  const range = await get('film.webm', { range: 'bytes=200000-599999' });
  expect([range.status, sha256(range.body)]).toEqual([
    206,
    sha256(FILM.subarray(200_000, 600_000)),
  ]);
  expect(sha256((await get('atlas.pdf')).body)).toBe(sha256(ATLAS));
  expect((await get('atlas.pdf', { range: 'bytes=-9' })).body).toEqual(ATLAS.subarray(-9));
  expect(sha256((await get('wiki.zim')).body)).toBe(sha256(wiki));

  const pages = [];
  const attach = async (contents) => {
    for await (const { path, title, read, sha256: digest } of contents.documents()) {
      pages.push([path, title, digest === sha256(await read())]);
    }
    return [];
  };
  const [agent] = group.agents;
  await attachTo(agent.dataDir, 'wiki', attach, (request) => call(agent, 'publish', request));
  expect(pages).toEqual([
    ['Home', 'The wiki', true],
    ['Who? 100%//Ñ/', undefined, true],
    ['atlas.pdf', undefined, true],
  ]);
  expect((await get('Home')).status).toBe(200);
});

test('an old file keeps its namespaces in its paths, and has xz clusters', async () => {
  const get = await publishZim(
    'old',
    readFileSync(new URL('../fixtures/zim/xz.zim', import.meta.url)),
  );

  expect((await get('')).headers.location).toBe('/collections/old/A/Main.html');
  expect((await get('Main.html')).headers.location).toBe('/collections/old/A/Main.html');
  expect((await get('A/Main.html')).text()).toContain('../I/dot.svg');
  expect((await get('I/dot.svg')).headers['content-type']).toBe('image/svg+xml');
  expect((await get('-/style.css')).text()).toBe('h1 { color: teal }');
});

test('a file without a main page lists its entries', async () => {
  const get = await publishZim('plain', writeZim({ 'C/a b': { content: 'a' } }));
  expect((await get('')).text()).toContain('href="./a%20b"');
});

test('a broken file is refused, by its name and its flaw', async () => {
  const sound = writeZim({ 'C/a': { content: 'a' }, 'C/b': { content: 'b' } });
  const changed = (at, value) => Buffer.from(sound).fill(value, at, at + 1);
  const resealed = (content) => withChecksum(content.subarray(0, -16));
  const cases = [
    [Buffer.alloc(0), /bad.zim is not a folder or a ZIM file/],
    [sound.subarray(0, 40), /bad.zim: it is cut short/],
    [sound.subarray(0, -1), /bad.zim: it is cut short/],
    [changed(4, 7), /version 7.1/],
    [changed(95, 9), /its own checksum/],
    [resealed(changed(sound.indexOf('a\0\0'), 0x7a)), /not in order/],
    [writeZim({ 'C/a': { content: 'a' } }, { clusters: [{ flags: 3 }] }), /bzip2/],
    [writeZim({ 'M/Title': { content: 'a' } }), /no pages/],
  ];
  for (const [content, flaw] of cases)
    await expect(publishZim('bad', content)).rejects.toThrow(flaw);
  expect((await group.agents[0].get('/collections/bad/')).status).toBe(404);
});
