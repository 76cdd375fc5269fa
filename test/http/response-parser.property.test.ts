import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { HttpError } from '../../src/base/errors.ts';
import { ResponseParser } from '../../src/http/index.ts';
import { FUZZ } from '../support/fuzz.ts';

/** The responses in `text`, which arrives in pieces of these sizes, over and over. */
function parse(text, sizes = [text.length], method = 'GET') {
  const bytes = Buffer.from(text, 'latin1');
  const parser = new ResponseParser();
  const responses = [];
  for (let at = 0, turn = 0; at < bytes.length; ) {
    const end = at + sizes[turn++ % sizes.length];
    const scratch = Buffer.from(bytes.subarray(at, end));
    parser.push(scratch);
    at = end;
    for (;;) {
      const head = parser.isInBody ? undefined : parser.readHead(method);
      if (head) responses.push({ ...head, body: '' });
      const wasInBody = parser.isInBody;
      const piece = wasInBody ? parser.readBody() : undefined;
      if (piece) responses.at(-1).body += piece.toString('latin1');
      if (!head && !piece && parser.isInBody === wasInBody) break;
    }
    parser.copyUnread();
    scratch.fill('!');
  }
  return responses;
}

const sizes = fc.array(fc.integer({ min: 1, max: 50 }), { minLength: 1 });
const piece = fc.uint8Array({ minLength: 1 }).map((bytes) => Buffer.from(bytes).toString('latin1'));

test('responses are the same wherever the bytes are cut', async () => {
  const response = fc.record({
    pieces: fc.array(piece),
    isChunked: fc.boolean(),
    interim: fc.constantFrom('', 'HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n'),
    trailer: fc.constantFrom('', 'Server-Timing: a\r\n'),
  });
  const written = ({ pieces, isChunked, interim, trailer }) => {
    const chunks = pieces.map((one) => `${one.length.toString(16)};x=1\r\n${one}\r\n`);
    const rest = isChunked
      ? `Transfer-Encoding: chunked\r\n\r\n${chunks.join('')}0\r\n${trailer}\r\n`
      : `Content-Length: ${pieces.join('').length}\r\n\r\n${pieces.join('')}`;
    return `${interim}HTTP/1.1 200 OK\r\n${rest}`;
  };
  await fc.assert(
    fc.property(fc.array(response, { maxLength: 3 }), sizes, (sent, cuts) => {
      const got = parse(sent.map(written).join(''), cuts);
      expect(got.map(({ body }) => body)).toEqual(sent.map(({ pieces }) => pieces.join('')));
    }),
    FUZZ,
  );
});

test('damage gives a 502, or nothing, and no other error', async () => {
  const sound =
    'HTTP/1.1 200 OK\r\nETag: "1"\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n\r\n';
  await fc.assert(
    fc.property(fc.nat(sound.length), piece, sizes, (at, damage, cuts) => {
      try {
        parse(sound.slice(0, at) + damage + sound.slice(at), cuts);
      } catch (error) {
        expect(error).toBeInstanceOf(HttpError);
        expect(error.status).toBe(502);
      }
    }),
    FUZZ,
  );
});

test.each([
  ['HTTP/1.1 200\r\n\r\n', { statusText: '', endsAtClose: true, keepAlive: false }],
  ['HTTP/1.0 200 OK\r\nContent-Length: 0\r\n\r\n', { keepAlive: false }],
  ['HTTP/1.0 204 OK\r\nConnection: Keep-Alive\r\n\r\n', { keepAlive: true }],
  ['HTTP/1.1 304 OK\r\nContent-Length: 5\r\nConnection: close\r\n\r\n', { keepAlive: false }],
  ['HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 1\r\n\r\na', { body: 'a' }],
  ['HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1  \r\na\r\n0\r\n\r\n', { body: 'a' }],
  [
    'HTTP/1.1 204 OK\r\nA: 1\r\n 2\r\na: 3\r\nETag: x\r\nETag: y\r\nSet-Cookie: b\r\nSet-Cookie: c\r\n\r\n',
    { headers: { a: '1 2, 3', etag: 'x', 'set-cookie': ['b', 'c'] } },
  ],
])('%j is read', (text, expected) => {
  expect(parse(text)).toMatchObject([expected]);
});

test.each([
  ['Content-Length: 1\r\nContent-Length: 2', /Content-Length/],
  ['Content-Length: -1', /Content-Length/],
  ['Content-Length: 1\r\nTransfer-Encoding: chunked', /both/],
  ['A : 1', /NAME: VALUE/],
  [`A: ${'a'.repeat(70_000)}`, /longer/],
])('the headers in case %# are refused', (lines, message) => {
  expect(() => parse(`HTTP/1.1 200 OK\r\n${lines}\r\n\r\n`)).toThrow(message);
});
