import { describe, expect, it } from 'vitest';
import { credentialOf } from '../../src/http/caching/credentials.ts';
import { parseHttpDate } from '../../src/http/caching/fields.ts';
import { initialAgeSeconds, lifetimeSeconds } from '../../src/http/caching/freshness.ts';
import { mayServeStale, mayShareFetch, onlyIfCached, reuse } from '../../src/http/caching/reuse.ts';
import { storedHeaders, whyNotStorable } from '../../src/http/caching/storing.ts';
import { conditionalHeaders, freshen, strongValidator } from '../../src/http/caching/validation.ts';
import { varySelection } from '../../src/http/caching/variants.ts';

const NOW_MS = Date.UTC(2024, 0, 10);
const at = (seconds) => new Date(NOW_MS + seconds * 1000).toUTCString();
const stored = (cacheControl, more = {}, status = 200) => ({
  status,
  headers: { date: at(0), ...(cacheControl && { 'cache-control': cacheControl }), ...more },
});
const asking = (headers = {}, policy = {}) => ({ url: 'http://example.org/', headers, policy });
const control = (value, policy) => asking(value ? { 'cache-control': value } : {}, policy);
const IMMUTABLE = { kind: 'immutable' };
const MUTABLE = { kind: 'mutable', freshSeconds: 30 };

describe('RFC 9111 §3: storing', () => {
  it.each([
    [undefined, asking(), stored('max-age=60')],
    [undefined, asking(), stored('no-cache', { etag: '"a"' })],
    [undefined, asking(), stored('max-age=60', {}, 404)],
    [undefined, asking(), stored('no-store, must-understand, max-age=60')],
    [undefined, asking({ authorization: 'x' }), stored('public, max-age=60')],
    [undefined, asking({}, MUTABLE), stored('')],
    [undefined, asking({}, { ...IMMUTABLE, digest: 'sha256:00' }), stored('private, no-store')],
    ['no-store', asking({}, IMMUTABLE), stored('No-Store')],
    ['private', asking({}, MUTABLE), stored('private')],
    ['private', asking(), stored('max-age=60', { 'cdn-cache-control': 'private' })],
    ['request-no-store', control('no-store'), stored('max-age=60')],
    ['authorization', asking({ authorization: 'x' }), stored('max-age=60')],
    ['vary-star', asking(), stored('max-age=60', { vary: 'accept, *' })],
    ['set-cookie', asking(), stored('', { etag: '"a"', 'set-cookie': ['a=b'] })],
    ['no-freshness', asking(), stored('')],
    ['status', asking(), stored('max-age=60', {}, 206)],
    ['status', asking(), stored('max-age=60', {}, 431)],
    ['status', asking(), stored('', { etag: '"a"' }, 302)],
    ['status', asking(), stored('must-understand, max-age=60', {}, 599)],
  ])('%s: %j %j', (reason, request, response) => {
    expect(whyNotStorable(request, response)).toBe(reason);
  });

  it('§3.1 keeps neither cookies nor fields named by no-cache', () => {
    const { headers } = stored('no-cache="X-A, x-b"', {
      'set-cookie': ['a'],
      'x-a': '1',
      'x-c': '1',
    });
    expect(Object.keys(storedHeaders(headers))).toEqual(['date', 'cache-control', 'x-c']);
  });

  it('§3.2 updates headers from a 304, but not those bound to the body', () => {
    const old = { etag: '"a"', age: '50', 'x-a': '1', 'content-encoding': 'gzip' };
    const update = { etag: 'W/"a"', 'x-a': '2', 'content-encoding': 'br', 'set-cookie': ['a'] };
    expect(freshen(old, update)).toEqual({
      etag: '"a"',
      'x-a': '2',
      'content-encoding': 'gzip',
    });
  });
});

describe('RFC 9111 §4.1: Vary', () => {
  const matches = (response, a, b) => varySelection(response, a) === varySelection(response, b);

  it('compares the named fields, ignoring only what carries no meaning', () => {
    const encodings = [{ 'accept-encoding': 'GZIP, br' }, { 'accept-encoding': 'br,gzip' }];
    expect(varySelection({}, { accept: 'a' })).toBe('');
    expect(matches({ vary: 'Accept-Encoding' }, ...encodings)).toBe(true);
    expect(matches({ vary: 'x' }, { x: '1, 2', y: '1' }, { x: '1,2' })).toBe(true);
    expect(matches({ vary: 'x' }, { x: '1,2' }, { x: '2,1' })).toBe(false);
    expect(matches({ vary: 'x' }, { x: '"1, 2"' }, { x: '"1,2"' })).toBe(false);
    expect(matches({ vary: 'x' }, { x: '' }, {})).toBe(false);
  });

  it('treats a compressed response as varying by Accept-Encoding', () => {
    expect(matches({ 'content-encoding': 'br' }, { 'accept-encoding': 'br' }, {})).toBe(false);
  });

  it('puts no secret in a selection', () => {
    expect(varySelection({ vary: 'cookie' }, { cookie: 'hunter2' })).not.toContain('hunter2');
  });
});

describe('RFC 9111 §4.2: freshness', () => {
  it.each([
    [60, stored('max-age=60', { expires: at(5) })],
    [5, stored('max-age=60, s-maxage=5')],
    [60, stored('x="max-age=1, y", max-age="60", max-age=2')],
    [2 ** 31, stored('max-age=99999999999')],
    [0, stored('max-age=-1', { 'last-modified': at(-1000) })],
    [0, stored('max-age=60', { age: 'soon' })],
    [0, stored('no-cache="a", max-age=60, no-cache')],
    [90, stored('', { expires: at(90) })],
    [0, stored('', { expires: '3000' })],
    [100, stored('', { 'last-modified': at(-1000) })],
    [86_400, stored('', { 'last-modified': at(-1e8) })],
    [0, stored('', { 'last-modified': at(-1000) }, 302)],
    [7, stored('no-store', { 'cdn-cache-control': 'x, max-age=7' })],
    [60, stored('max-age=60', { 'cdn-cache-control': 'max-age="7"' })],
    [60, stored('max-age=60', { 'cdn-cache-control': 'max-age=7, &&' })],
  ])('lasts %d s: %j', (seconds, response) => {
    expect(lifetimeSeconds(response, {})).toBe(seconds);
  });

  it("lets a source's policy decide for a 200", () => {
    expect(lifetimeSeconds(stored('max-age=0'), IMMUTABLE)).toBe(Infinity);
    expect(lifetimeSeconds(stored('max-age=999', { age: '100' }), MUTABLE)).toBe(130);
    expect(lifetimeSeconds(stored('max-age=5', {}, 404), IMMUTABLE)).toBe(0);
  });

  it('§4.2.3 takes the greater of the stated and the apparent age', () => {
    expect(initialAgeSeconds({ date: at(-100), age: '5' }, 2, NOW_MS)).toBe(100);
    expect(initialAgeSeconds({ date: at(0), age: '5, 99' }, 2, NOW_MS)).toBe(7);
    // A board that has booted without a clock.
    expect(initialAgeSeconds({ date: at(0) }, 1, 0)).toBe(1);
  });

  it.each([
    'Sun, 06 Nov 1994 08:49:37 GMT',
    'Sunday, 06-Nov-94 08:49:37 GMT',
    'Sun Nov  6 08:49:37 1994',
  ])('reads the date %s', (date) => expect(parseHttpDate(date)).toBe(784_111_777));
});

describe('RFC 9111 §5.2 and RFC 5861: reuse', () => {
  it.each([
    ['fresh', '', 'max-age=60', 59],
    ['validate', '', 'max-age=60', 60],
    ['validate', 'no-cache', 'max-age=60', 0],
    ['validate', 'max-age=0', 'max-age=60', 0],
    ['validate', 'min-fresh=20', 'max-age=60', 50],
    ['fresh', 'max-stale=20', 'max-age=60', 70],
    ['fresh', 'max-stale', 'max-age=60', 7000],
    ['validate', 'max-stale', 'max-age=60, must-revalidate', 70],
    ['stale-while-revalidate', '', 'max-age=60, stale-while-revalidate=20', 70],
    ['validate', '', 'max-age=60, stale-while-revalidate=20', 90],
  ])('%s: asked "%s", given "%s", at %d s', (verdict, asked, given, age) => {
    expect(reuse(control(asked), stored(given), age)).toBe(verdict);
  });

  it('honours Pragma only without Cache-Control, and neither for what is immutable', () => {
    const response = stored('max-age=60');
    expect(reuse(asking({ pragma: 'no-cache' }), response, 1)).toBe('validate');
    expect(reuse(asking({ pragma: 'no-cache', 'cache-control': 'x' }), response, 1)).toBe('fresh');
    expect(reuse(control('no-cache', IMMUTABLE), response, 1e9)).toBe('fresh');
    expect(reuse(control('max-age=0', MUTABLE), response, 1)).toBe('validate');
  });

  it.each([
    [[true, false], control(), 'max-age=60'],
    [[true, true], control(), 'max-age=60, stale-if-error=60'],
    [[false, false], control(), 'max-age=60, stale-if-error=10'],
    [[true, true], control('stale-if-error=60'), 'max-age=60'],
    [[false, false], control('no-cache'), 'max-age=60'],
    [[false, false], control(), 'max-age=60, proxy-revalidate'],
    [[false, false], control(), 's-maxage=60'],
    [[true, true], control('max-age=0', MUTABLE), 'no-cache'],
  ])('stale when unreachable, on a 5xx: %j for %j "%s"', (expected, request, given) => {
    const verdicts = ['unreachable', 'server-error'].map((failure) =>
      mayServeStale(request, stored(given), 100, failure),
    );
    expect(verdicts).toEqual(expected);
  });

  it('shares a fetch unless the origin wants to see every request', () => {
    const shares = (given) => mayShareFetch(stored(given), {});
    expect(['max-age=1', '', 'max-age=0', 'no-cache'].map(shares)).toEqual([
      true,
      true,
      false,
      false,
    ]);
    expect(mayShareFetch(stored('no-cache'), MUTABLE)).toBe(true);
  });

  it('knows only-if-cached', () => {
    expect([control('Only-If-Cached'), control()].map(onlyIfCached)).toEqual([true, false]);
  });
});

it('RFC 9111 §4.3.1 sends both validators, and only a strong one in If-Range', () => {
  const response = stored('', { etag: 'W/"a"', 'last-modified': at(-9) });
  expect(conditionalHeaders(response)).toEqual({
    'if-none-match': 'W/"a"',
    'if-modified-since': at(-9),
  });
  expect([{ etag: '"a"' }, response.headers, { etag: 'W/"a"' }].map(strongValidator)).toEqual([
    '"a"',
    at(-9),
    undefined,
  ]);
});

it('RFC 9110 §8.8.2.2 takes no date as strong in the second that it names', () => {
  expect(strongValidator({ date: at(0), 'last-modified': at(0) })).toBeUndefined();
});

describe('credentials', () => {
  it.each([
    'authorization',
    'cookie',
    'x-api-key',
    'private-token',
    'x-nuget-apikey',
    'x-jfrog-art-api',
  ])('%s is one', (name) => {
    expect(credentialOf({ [name]: 'a' })).toMatch(/^[\da-f]{64}$/);
    expect(credentialOf({ [name]: 'a' })).not.toBe(credentialOf({ [name]: 'b' }));
  });

  it('what package managers send anonymously is not', () => {
    const headers = {
      'npm-auth-type': 'web',
      'npm-session': '1',
      'x-amzn-trace-id': '1',
      accept: '*/*',
    };
    expect(credentialOf(headers)).toBeUndefined();
  });
});
