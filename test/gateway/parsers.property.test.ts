import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { HttpError } from '../../src/base/errors.ts';
import { Routes } from '../../src/gateway/routes.ts';
import { parseHttpDate } from '../../src/http/caching/fields.ts';
import { initialAgeSeconds, lifetimeSeconds } from '../../src/http/caching/freshness.ts';
import { mayServeStale, reuse } from '../../src/http/caching/reuse.ts';
import { whyNotStorable } from '../../src/http/caching/storing.ts';
import { selectSpans } from '../../src/http/ranges.ts';
import { tokenUrlOf } from '../../src/origin/bearer.ts';
import { parseHostPattern } from '../../src/origin/connect/host-patterns.ts';
import { readUpstreams } from '../../src/origin/upstreams.ts';
import { FUZZ } from '../support/fuzz.ts';

const check = (...parts) => fc.assert(fc.property(...parts), FUZZ);
/** Text made of pieces that mean something to a parser, and of noise. */
const soup = (...pieces) =>
  fc
    .array(
      fc.oneof({ weight: 6, arbitrary: fc.constantFrom(...pieces) }, fc.string({ maxLength: 3 })),
    )
    .map((parts) => parts.join(''));

it('spans lie within the body and never add up to more', async () => {
  await check(
    soup('0', '7', '99', '9'.repeat(400), '-', '-', ',', ' '),
    fc.nat(200),
    (text, length) => {
      const spans = selectSpans(`bytes=${text}`, length) ?? [];
      expect(spans.every(({ start, end }) => start >= 0 && start < end && end <= length)).toBe(
        true,
      );
      expect(spans.reduce((sum, { start, end }) => sum + end - start, 0)).toBeLessThanOrEqual(
        length,
      );
    },
  );
});

it('no path leads out of its upstream', async () => {
  const upstreams = readUpstreams({ up: 'https://example.org/pub' });
  const routes = new Routes(upstreams, { routeNames: new Set() });
  await check(soup('/', '..', '.', '%2e', '%2f', '%5c', '\\', '@', '?', '#', '\t', 'a'), (text) => {
    let url: URL;
    try {
      url = new URL(routes.find(`/up/${text}`).url);
    } catch (error) {
      expect(error).toBeInstanceOf(HttpError);
      return;
    }
    const decoded = url.pathname.replace(/%2f|%5c/gi, '/');
    expect(new URL(url.origin + decoded).href).toMatch(/^https:\/\/example\.org\/pub(\/|$)/);
  });
});

it('a target means what the URL parser makes of it, whatever came before it', async () => {
  const routes = new Routes(readUpstreams({ up: 'http://example.org' }), { routeNames: new Set() });
  const paths = soup('/', '/', 'a', '.', '%2E', '%2b', '%', '~', '+', '@', ':', ',', '=', '-');
  await check(fc.constantFrom('/', ':80/', ':81/', '.uk/', 'X/'), paths, (start, path) => {
    const normal = (text) => new URL(text).href.replace(/#.*/, '');
    const proxied = `http://example.org${start}${path}`;
    expect(routes.find(proxied).url).toBe(normal(proxied));
    expect(routes.find(`/up/${path}`).url).toBe(normal(`http://example.org/${path}`));
  });
});

const directives = soup(
  'max-age',
  's-maxage',
  'no-cache',
  'max-stale',
  'public',
  '=',
  '"',
  '\\',
  ', ',
  '60',
  '-',
);

it('any headers give an age and a lifetime that are numbers', async () => {
  const names = fc.constantFrom(
    'cache-control',
    'cdn-cache-control',
    'age',
    'date',
    'expires',
    'last-modified',
  );
  const values = fc.oneof(
    directives,
    fc.date({ noInvalidDate: true }).map((date) => date.toUTCString()),
  );
  await check(fc.dictionary(names, values), (headers) => {
    expect(lifetimeSeconds({ status: 200, headers }, {})).toBeGreaterThanOrEqual(0);
    expect(initialAgeSeconds(headers, 0, 1e12)).toBeGreaterThanOrEqual(0);
  });
});

it('no-store and must-revalidate hold whatever follows them, and whatever the client asks', async () => {
  await check(directives, directives, (given, asked) => {
    const request = { url: '', headers: { 'cache-control': asked }, policy: {} };
    const stored = (first) => ({
      status: 200,
      headers: { etag: '"a"', 'cache-control': `${first}, ${given}` },
    });
    expect(whyNotStorable(request, stored('no-store'))).toBe('no-store');
    expect(reuse(request, stored('must-revalidate'), 2 ** 32)).toBe('validate');
    expect(mayServeStale(request, stored('must-revalidate'), 2 ** 32, 'unreachable')).toBe(false);
  });
});

it('dates survive a round trip', async () => {
  await check(fc.nat(2 ** 33), (seconds) => {
    expect(parseHttpDate(new Date(seconds * 1000).toUTCString())).toBe(seconds);
  });
});

it('a challenge gives an HTTP URL or nothing', async () => {
  await check(soup('realm=', 'scope=', '"', ',', 'file:', 'https://a', '/', ' '), (text) => {
    const url = tokenUrlOf(`Bearer ${text}`, new URL('https://example.org/v2/'));
    expect(url?.protocol ?? 'https:').toMatch(/^https?:$/);
  });
});

it('a host pattern is one name, one network or nothing', async () => {
  await check(
    soup('10.0.0.1', '::', 'fd00', '/', '8', ':', '[', ']', '*', '.', '%', 'http://'),
    (text) => {
      const pattern = parseHostPattern(text) ?? { name: 'none' };
      expect([pattern.name, pattern.network].filter((each) => each !== undefined)).toHaveLength(1);
    },
  );
});
