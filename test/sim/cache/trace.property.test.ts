import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { detectFormat } from '../../../src/sim/cache/trace-formats.ts';
import { FUZZ } from '../../support/fuzz.ts';

test('any quoted name comes back from a CSV row', async () => {
  const name = fc.string({ minLength: 1 }).filter((text) => text.trim() === text);
  const delimiters = fc.constantFrom(',', ';', '\t');
  const property = fc.property(name, fc.nat(), delimiters, (object, size, delimiter) => {
    const format = detectFormat(['client', 'object', 'size'].join(delimiter));
    const row = ['c', `"${object.replaceAll('"', '""')}"`, size].join(delimiter);
    expect(format.parse(row)).toEqual({ client: 'c', object, size });
  });
  await fc.assert(property, FUZZ);
});

test('a mangled log line is skipped, or gives a whole size', async () => {
  const lines = fc.constantFrom(
    '1700000000.123 12 192.0.2.7 TCP_MISS/200 98 GET http://example.org/a - HIER_NONE/- -',
    '192.0.2.7 - - [01/Jan/2024:00:00:00 +0000] "GET /a HTTP/1.1" 200 100 "-" "curl/8"',
  );
  const property = fc.property(lines, fc.nat(80), fc.string(), (line, at, noise) => {
    const request = detectFormat(line).parse(line.slice(0, at) + noise + line.slice(at + 1));
    expect(!request || (Number.isInteger(request.size) && request.object !== '')).toBe(true);
  });
  await fc.assert(property, FUZZ);
});
