import { expect, test, vi } from 'vitest';
import { HttpError, UserError } from '../../../src/base/errors.ts';
import { frontPage } from '../../../src/library/page/route.ts';

const MARKUP = `<img src=x onerror='a'>"&`;
const LENS = {
  collection: 'physics',
  path: 'light/a b#.pdf',
  title: 'Lenses',
  snippet: 'A lens bends light',
  marks: [[2, 6]],
  page: 3,
  score: 2.5,
};

function library(answer: object = { results: [LENS], total: 1 }) {
  const reply = async () => {
    if (answer instanceof Error) throw answer;
    return answer;
  };
  const searcher = { search: vi.fn(reply), like: vi.fn(reply), sizes: async () => new Map() };
  const files = [1, 2, 3].map((length) => ({
    collection: 'physics',
    path: `a/${length}.mp4`,
    length,
  }));
  const parts = {
    collections: {
      list: () => ['physics', 'year 9', MARKUP].map((name) => ({ name, version: 1 })),
    },
    searcher,
    names: { glob: async (_pattern, { limit }) => files.slice(0, limit) },
  };
  async function get(query: string, accept = 'text/html') {
    const resource = await frontPage({ url: `/collections/${query}`, headers: { accept } }, parts);
    return resource && { ...resource, text: `${resource.bytes}` };
  }
  const json = async (query: string) => JSON.parse((await get(query, 'application/json')).text);
  return { ...searcher, get, json };
}

test('programs still get the plain listing, and mirroring tools its links', async () => {
  const { get } = library();
  expect(await get('', 'application/json')).toBeUndefined();
  expect((await get('', '*/*')).text).toContain('href="./year%209/"');
});

test('a result has its fields as JSON, and its marks and page as HTML', async () => {
  const { get, json } = library();
  const url = '/collections/physics/light/a%20b%23.pdf#page=3';
  expect(await json('?q=lens')).toEqual({ results: [{ ...LENS, url }], total: 1, hasMore: false });
  const { text, headers } = await get('?q=lens');
  expect(text).toContain(`<a href="${url}">Lenses</a>`);
  expect(text).toContain('A <mark>lens</mark> bends light');
  expect(text).toContain('href="?like=physics%2Flight%2Fa+b%23.pdf"');
  expect(headers).toMatchObject({
    'referrer-policy': 'no-referrer',
    'cache-control': 'private, no-cache',
  });
});

test.each([
  ['?q=lens&in=', { text: 'lens', collections: [], limit: 10, offset: 0 }],
  [
    '?q=a&in=physics&in=year+9&limit=3&offset=6',
    { collections: ['physics', 'year 9'], limit: 3, offset: 6 },
  ],
  ['?q=a&in=physics,year+9&limit=99999', { collections: ['physics', 'year 9'], limit: 1000 }],
  ['?q=in:Physics+%22a+b%22&in=year+9', { text: '"a b"', collections: ['physics'] }],
  [`?q=${Buffer.from('élève').toString('latin1')}`, { text: 'élève' }],
])('%s is passed on', async (query, request) => {
  const { search, get } = library();
  await get(query);
  expect(search).toHaveBeenCalledWith(expect.objectContaining(request));
});

test.each([
  ['?q=a&limit=0', 400, 'limit must be a whole number, 1 or more'],
  ['?q=a&offset=-1', 400, 'offset must be a whole number, 0 or more'],
  ['?q=a&glob=b', 400, 'give only one of q, like and glob'],
  ['?like=physics', 400, 'name a document as COLLECTION/PATH'],
  ['?like=maths/a.pdf', 404, 'there is no collection named "maths"'],
  ['?q=a+in:maths', 404, 'there is no collection named "maths"'],
])('%s is refused', async (query, status, error) => {
  const { get, json } = library();
  expect([(await get(query)).status, await json(query)]).toEqual([status, { error }]);
});

test("a searcher's refusal keeps its cause, and the query stays in the box", async () => {
  expect((await library(new UserError('too long')).get('?q=a')).status).toBe(400);
  const { status, text } = await library(new HttpError(503, 'too busy')).get('?q=lens');
  expect([status, text.includes('Too busy.'), text.includes('value="lens"')]).toEqual([
    503,
    true,
    true,
  ]);
});

test('paging and a suggestion keep the rest of the enquiry', async () => {
  const { get, json } = library({ results: [LENS, LENS], total: 5, suggestion: 'lens' });
  const { text } = await get('?q=lnes&in=physics&limit=2&offset=2');
  const links = [...text.replaceAll('&#38;', '&').matchAll(/href="(\?q[^"]*)"/g)];
  expect(links.map(([, link]) => link)).toEqual([
    '?q=lens&in=physics&limit=2',
    '?q=lnes&in=physics&limit=2',
    '?q=lnes&in=physics&limit=2&offset=4',
  ]);
  expect((await json('?q=in:physics+lnes')).suggestion).toBe('lens in:physics');
});

test('names come a page at a time', async () => {
  const { json } = library();
  const pages = [await json('?glob=*&limit=2'), await json('?glob=*&limit=2&offset=2')];
  expect(pages.map(({ results, hasMore }) => [results.map(({ title }) => title), hasMore])).toEqual(
    [
      [['1.mp4', '2.mp4'], true],
      [['3.mp4'], false],
    ],
  );
});

test('whatever documents and queries say stays text', async () => {
  const hostile = { ...LENS, collection: MARKUP, path: MARKUP, title: MARKUP, snippet: MARKUP };
  const results = [hostile, { ...hostile, site: MARKUP }];
  const { get } = library({ results, total: 99, suggestion: MARKUP, unindexed: [MARKUP] });
  const typed = encodeURIComponent(MARKUP);
  for (const query of [
    '',
    `?q=${typed}&in=${typed}`,
    `?q=a&in=x${typed}`,
    `?glob=${typed}`,
    `?like=physics/${typed}`,
  ]) {
    const { text } = await get(query);
    expect(text).toContain('&#60;img');
    expect(text).not.toMatch(/<img src=x|onerror='|>"&/);
  }
});
