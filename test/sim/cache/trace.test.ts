import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readTrace } from '../../../src/sim/cache/trace.ts';
import { testFolder } from '../../support/folder.ts';

function read(content) {
  const path = join(testFolder(), 'trace');
  writeFileSync(path, content);
  return readTrace(path);
}

const CSV = 'time_s,client,object,size\n0,7,50,100\n1,8,60,\n2,7,50,100\n';
const SQUID = `1700000000.123     12 192.0.2.7 TCP_MISS/200 98 GET http://example.org/a - HIER_DIRECT/192.0.2.1 text/plain
1700000001.000      3 192.0.2.8 TCP_TUNNEL/200 900 CONNECT example.org:443 - HIER_DIRECT/192.0.2.1 -
1700000002.000      0 192.0.2.8 TCP_MISS/200 0 GET http://example.org/b - HIER_NONE/- -
1700000003.000      0 192.0.2.7 TCP_MEM_HIT/200 100 GET http://example.org/a - HIER_NONE/- -
`;
const NGINX = `192.0.2.7 - - [01/Jan/2024:00:00:00 +0000] "GET /a HTTP/1.1" 200 100 "-" "curl/8"
2001:db8::8 - ann [01/Jan/2024:00:00:01 +0000] "GET /b HTTP/2.0" 200 -
192.0.2.7 - - [01/Jan/2024:00:00:02 +0000] "GET /a HTTP/1.1" 304 0 "-" "curl/8"
192.0.2.7 - - [01/Jan/2024:00:00:03 +0000] "GET /a HTTP/1.1" 200 100 "-" "curl/8"
`;

test.each(
  Object.entries({
    csv: CSV,
    gzipped: gzipSync(CSV),
    'no header or last newline': CSV.replace(/.*\n/, '').trim(),
    'Excel, with semicolons': `\ufeffsep=;\r\n${CSV.replaceAll(',', ';').replaceAll('\n', '\r\n')};;;`,
    'UTF-16 with tabs': Buffer.from(`\ufeff${CSV.replaceAll(',', '\t')}`, 'utf16le'),
    'other columns, quoted': 'Size, Object ,Client\n100,"a,""1""",x\n,b,y\n"100","a,""1""",x',
    squid: SQUID,
    nginx: NGINX,
  }),
)('reads %s', async (_, content) => {
  const { objects, clients, sizes } = await read(content);
  expect([[...objects], [...clients], sizes]).toEqual([
    [0, 1, 0],
    [0, 1, 0],
    [100, 1],
  ]);
});

test('counts the lines of a log that it skips', async () => {
  expect((await read(`${NGINX}\\x16\\x03 nonsense\n`)).skippedLines).toBe(2);
});

test.each([
  ['', 'expected a squid or nginx access log'],
  ['time_s,client,object,size\n', 'it has no requests'],
  [`${CSV}3,7,50,1.234\n`, 'line 5: the size "1.234" must be bytes'],
  [`${CSV}3,7,50,1,234\n`, 'line 5: expected 4 fields, found 5'],
  [`${CSV}3,7,,1\n`, 'line 5: the object is empty'],
  [`${CSV}3,7,1,${'9'.repeat(20)}\n`, 'is over 1.0 TiB'],
  [gzipSync(CSV).subarray(0, 30), 'the gzip file is cut short'],
  ['x'.repeat(200_000), 'a line is longer than'],
  [NGINX.replaceAll(' 200 ', ' 404 '), 'no GET request answered with 200'],
])('names the cause of refusal %#', async (content, cause) => {
  await expect(read(content)).rejects.toThrow(cause);
});
