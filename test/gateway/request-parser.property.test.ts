// The gateway's parser beside node:http's, which is an independent reading of RFC 9112.
import { createServer } from 'node:http';
import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { HttpError } from '../../src/base/errors.ts';
import { tokensOf } from '../../src/http/caching/fields.ts';
import { RequestParser } from '../../src/http/messages/request-parser.ts';
import { FUZZ } from '../support/fuzz.ts';

/** The requests that arrive whole, up to the first fault or the one that ends the connection. */
function readByUs(text: string, cuts: number[] = []) {
  const parser = new RequestParser();
  const requests = [];
  let open: { body: string } | undefined;
  const places = [0, ...cuts.map((cut) => cut % (text.length + 1)).sort((a, b) => a - b)];
  try {
    for (const [index, from] of places.entries()) {
      parser.push(Buffer.from(text.slice(from, places[index + 1]), 'latin1'));
      while (requests.at(-1)?.keepAlive !== false) {
        if (!open) {
          const { bodyLength, ...head } = parser.readHead() ?? {};
          if (bodyLength === undefined) break;
          open = { ...head, body: '' };
        }
        for (let piece = parser.readBody(); piece; piece = parser.readBody())
          open.body += piece.toString('latin1');
        if (parser.isInBody) break;
        requests.push(open);
        open = undefined;
      }
    }
  } catch (error) {
    expect(error).toBeInstanceOf(HttpError);
  }
  return requests;
}

async function readByNode(text: string) {
  const seen = [];
  const server = createServer((request, response) => {
    const { method, url, headers, httpVersion } = request;
    const isHttp10 = httpVersion === '1.0';
    // RFC 9112 §9.3 lets `close` win in HTTP/1.0 too.
    const keepAlive = response.shouldKeepAlive && !tokensOf(headers.connection).includes('close');
    const read = { method, url, headers, isHttp10, keepAlive, body: '' };
    seen.push({ request, read });
    request
      .on('error', () => undefined)
      .on('data', (data) => (read.body += data.toString('latin1')));
  }).on('clientError', () => undefined);
  const socket = new Duplex({ read() {}, write: (_data, _encoding, done) => done() });
  server.emit('connection', socket);
  socket.push(Buffer.from(text, 'latin1'));
  await nextTurn();
  const whole = seen.filter(({ request }) => request.complete).map(({ read }) => read);
  socket.destroy();
  const last = whole.findIndex(({ keepAlive }) => !keepAlive);
  return last < 0 ? whole : whole.slice(0, last + 1);
}

const from = fc.constantFrom;
const textOf = (...units) => fc.string({ unit: from(...units), maxLength: 6 });
const line = fc.oneof(
  fc
    .tuple(
      from('Accept', 'accept', 'COOKIE', 'Authorization', 'User-Agent', 'X_a.b', 'Range'),
      from(':', ': ', ':\t '),
      textOf('a', 'B', ' ', '\t', ',', ':', '"', '\xa0', '\xff'),
    )
    .map((parts) => parts.join('')),
  from('Connection: keep-alive', 'Connection: Keep-Alive, TE', 'Proxy-Connection: keep-alive'),
);
const content = textOf(
  'a',
  '0',
  '\r\n',
  '\0',
  '0\r\n\r\n',
  'GET /inner HTTP/1.1\r\nHost: b\r\n\r\n',
);
const chunk = fc
  .tuple(content, from('', '00'), from('', ';a', ';a=b;c="d;\\"e"'))
  .map(
    ([text, zeros, more]) => text && `${zeros}${text.length.toString(16)}${more}\r\n${text}\r\n`,
  );
const framedBody = fc.oneof(
  fc.constant('\r\n'),
  fc.constant('Connection: close\r\n\r\n'),
  content.map((text) => `Content-Length: ${text.length}\r\n\r\n${text}`),
  fc
    .tuple(from('chunked', 'Chunked'), fc.array(chunk, { maxLength: 3 }), from('', 'Sum: 1\r\n'))
    .map(
      ([coding, chunks, trailer]) =>
        `Transfer-Encoding: ${coding}\r\n\r\n${chunks.join('')}0\r\n${trailer}\r\n`,
    ),
);
const request = fc
  .tuple(
    from('', '', '\r\n'),
    from('GET', 'HEAD', 'PUT', 'POST', 'M-SEARCH'),
    from('/', '/a%20b?c=d#e', 'http://example.org:80/a'),
    fc.array(line, { maxLength: 4 }),
    framedBody,
    fc.nat(3),
  )
  .map(([gap, method, target, lines, body, age]) => {
    const version = age === 0 && !body.startsWith('Transfer') ? '1.0' : '1.1';
    return [`${gap}${method} ${target} HTTP/${version}`, 'Host: a', ...lines, body].join('\r\n');
  });
const requests = fc.array(request, { minLength: 1, maxLength: 4 }).map((all) => all.join(''));
const cuts = fc.array(fc.nat(), { maxLength: 40 });

const NOISE = [
  ...['', '\r', '\n', '\r\n', '\0', '\x0b', '\x7f', ' ', '\t', ':', ';', ',', '+', '-', '0', 'x'],
  ...['\r\nContent-Length: 3', '\r\nTransfer-Encoding: chunked', '\r\nHost: b', '\r\n more'],
];
const damaged = fc
  .tuple(requests, fc.array(fc.tuple(fc.nat(), fc.boolean(), fc.nat(1), from(...NOISE))))
  .map(([whole, edits]) =>
    edits.slice(0, 2).reduce((text, [lot, atDelimiter, removed, noise]) => {
      const places = [...text.matchAll(atDelimiter ? /[\r\n: ]/g : /./gs)];
      const at = places[lot % places.length].index;
      return text.slice(0, at) + noise + text.slice(at + removed);
    }, whole),
  );

it('reads valid requests as node:http does, however they are cut', async () => {
  const agrees = async (text, places) => {
    const ours = readByUs(text, places);
    expect(ours.length).toBeGreaterThan(0);
    expect(ours).toEqual(await readByNode(text));
  };
  await fc.assert(fc.asyncProperty(requests, cuts, agrees), FUZZ);
});

it('takes no request out of damaged bytes that node:http does not see there', async () => {
  const isNoLaxer = async (text, places) => {
    const ours = readByUs(text, places);
    expect(ours).toEqual(readByUs(text));
    // A target is judged later, by the URL parser, and it has no say in where a request ends.
    fc.pre(ours.every(({ url }) => !/^\w+:\/\/[^/]*[^\w.:/]/.test(url)));
    const theirs = await readByNode(text);
    // A damaged Connection header may end the connection for either of them.
    const count = theirs.at(-1)?.keepAlive === false ? theirs.length : ours.length;
    const shared = (all) =>
      all.slice(0, Math.min(count, ours.length)).map(({ keepAlive, ...rest }) => rest);
    expect(shared(ours)).toEqual(shared(theirs));
  };
  await fc.assert(fc.asyncProperty(damaged, cuts, isNoLaxer), {
    ...FUZZ,
    numRuns: 5 * FUZZ.numRuns,
  });
});
