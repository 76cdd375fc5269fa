import { gzipSync } from 'node:zlib';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { impostorIn } from '../../src/http/portals.ts';
import { isSignedLink } from '../../src/http/statuses.ts';
import { FUZZ } from '../support/fuzz.ts';

const HTML = { 'content-type': 'text/html' };
const TEXT = { 'content-type': 'text/plain' };
const judge = (content, path, headers, body) =>
  impostorIn(
    { url: `http://example.org${path}`, policy: { content, kind: 'mutable' } },
    headers,
    Buffer.from(body),
  );

test.each([
  ['file', '/InRelease', {}, '\ufeff\n<!DOCTYPE HTML PUBLIC>', 'web-page'],
  ['file', '/repomd.xml', {}, '<?xml version="1.0"?><!-- a --><html>', 'web-page'],
  ['file', '/app', { 'content-encoding': 'gzip' }, gzipSync('<script>go()</script>'), 'web-page'],
  ['file', '/a.deb', HTML, 'Please sign in', 'web-page'],
  ['file', '/a.zip', TEXT, 'Blocked by policy', 'message'],
  ['file', '/repomd.xml', HTML, '<?xml version="1.0"?><!-- a --><repomd>', undefined],
  ['file', '/primary.xml', {}, '<metadata>', undefined],
  ['file', '/list', HTML, 'v1.0.0\n', undefined],
  ['file', '/a.zip', HTML, 'PK\x03\x04', undefined],
  ['file', '/index.html', HTML, '<html>', undefined],
  ['links', '/simple/a/', HTML, '<title>Wi-Fi</title><a href="/terms">Terms</a>', 'web-page'],
  ['links', '/simple/a/', HTML, '<meta http-equiv="refresh" content="0;/in">', 'web-page'],
  ['links', '/simple/a/', HTML, '<html><a href="/get/1">a-1.tar.gz</a>', undefined],
  ['links', '/simple/a/', HTML, '<h1>Links for a</h1>', undefined],
  ['links', '/simple/a/', HTML, '<!DOCTYPE html><title>a</title><body></body>', undefined],
  ['links', '/simple/a/', HTML, '{"files":[]}', undefined],
])('%s at %s, %j %j: %s', (content, path, headers, body, impostor) => {
  expect(judge(content, path, headers, body)).toBe(impostor);
});

test('no archive is taken for a page, whatever it holds and however it is labelled', async () => {
  const label = fc.constantFrom({}, HTML, TEXT);
  const check = (headers, content) =>
    judge('file', '/a.tar.gz', headers, gzipSync(`<html>${content}`)) === undefined;
  await fc.assert(fc.property(label, fc.string(), check), FUZZ);
});

test.each([
  ['/a?X-Amz-Date=1&X-Amz-Signature=f', true],
  ['/a?se=1&sig=f', true],
  ['/a?token=f&expires=1', true],
  ['/callback?token=f', false],
  ['/a?design=1', false],
])('%s is a signed link: %s', (link, isSigned) => {
  expect(isSignedLink(link)).toBe(isSigned);
});
