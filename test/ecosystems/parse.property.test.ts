import { gzipSync } from 'node:zlib';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { bodyOf } from '../../src/base/bytes/body.ts';
import { parsePackages, parseRelease } from '../../src/ecosystems/apt/indexes.ts';
import { parsePrimary, parseRepomd } from '../../src/ecosystems/dnf/rules.ts';
import { DigestTable } from '../../src/ecosystems/kit/indexes/digest-table.ts';
import { readIndex } from '../../src/ecosystems/kit/parse/decompress.ts';
import { editJson, isJsonObject } from '../../src/ecosystems/kit/parse/json.ts';
import { attributeOf } from '../../src/ecosystems/kit/parse/text.ts';
import { compilePattern } from '../../src/ecosystems/kit/patterns.ts';
import { Routes } from '../../src/ecosystems/kit/routes.ts';
import { parseDatabase } from '../../src/ecosystems/pacman/rules.ts';
import { FUZZ } from '../support/fuzz.ts';
import { sha256 } from '../support/origin.ts';
import { packedList, pacmanDatabase, primaryXml } from './samples.ts';

const chunkSize = fc.integer({ min: 1, max: 90 });

async function* inChunks(content, size) {
  const bytes = Buffer.from(content);
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

async function joined(chunks) {
  const all = [];
  for await (const chunk of chunks) all.push(chunk);
  return Buffer.concat(all);
}

describe('editing JSON', () => {
  const key = fc.oneof(fc.constantFrom('versions', 'dist', 'a"dist', 'dist\\'), fc.string());
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 5 },
      fc.constantFrom('dist', '{"dist":{', '\\', 'é}', 1.5, null),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(key, tie('value'), { maxKeys: 3 }),
    ),
  }));
  const document = fc.record({
    before: value,
    versions: fc.dictionary(key, fc.record({ a: value, dist: value })),
    dist: value,
  });

  test('equals parsing the whole document, however it is cut', () =>
    fc.assert(
      fc.asyncProperty(document, chunkSize, fc.nat(2), async (plain, size, indent) => {
        const text = JSON.stringify(plain, null, indent);
        const mark = (object) => Object.assign(object, { seen: true });
        const expected = JSON.parse(text);
        Object.values(expected.versions)
          .map(({ dist }) => dist)
          .filter(isJsonObject)
          .forEach(mark);
        const edited = await joined(
          editJson(inChunks(text, size), [['versions', '*', 'dist']], mark),
        );
        expect(JSON.parse(edited.toString())).toEqual(expected);
      }),
      FUZZ,
    ));

  test('never completes a document that is cut short', () =>
    fc.assert(
      fc.asyncProperty(document, fc.nat(), async (plain, cut) => {
        const text = JSON.stringify(plain);
        const short = text.slice(0, 1 + (cut % (text.length - 1)));
        await expect(joined(editJson(inChunks(short, 7), [['dist']], () => {}))).rejects.toThrow();
      }),
      FUZZ,
    ));

  test('refuses an object beyond the limit', async () => {
    const text = JSON.stringify({ dist: { filler: 'x'.repeat(2 ** 21) } });
    await expect(joined(editJson(inChunks(text, 65_536), [['dist']], () => {}))).rejects.toThrow(
      'larger than 1.0 MiB',
    );
  });
});

describe('indexes', () => {
  const names = fc.uniqueArray(fc.stringMatching(/^[a-zé][a-z0-9+~:&.-]{0,20}$/), {
    maxLength: 12,
  });
  const aptList = (files, ending) =>
    files
      .map((name, place) => {
        const fields = [
          `Filename: ${name}`,
          'Description: x',
          ' SHA256: 00',
          `SHA256: ${sha256(name)}`,
        ];
        return [`Package: ${name}`, ...(place % 2 ? fields.reverse() : fields), '', ''].join(
          ending,
        );
      })
      .join('');
  const contents = (files) => Object.fromEntries(files.map((name) => [name, Buffer.from(name)]));
  const formats = {
    apt: [parsePackages, (files) => aptList(files, '\n')],
    'apt with CRLF': [parsePackages, (files) => aptList(files, '\r\n')],
    pacman: [parseDatabase, (files) => pacmanDatabase(contents(files))],
    dnf: [parsePrimary, (files) => primaryXml(contents(files))],
  };

  test.each(Object.entries(formats))('%s gives each file its own digest', (_, [parse, write]) =>
    fc.assert(
      fc.asyncProperty(names, chunkSize, async (files, size) => {
        const table = new DigestTable();
        await parse(inChunks(write(files), size), table);
        table.trim();
        expect(files.map((name) => table.get(name))).toEqual(
          files.map((name) => `sha256:${sha256(name)}`),
        );
        expect(table.get('UNLISTED')).toBeUndefined();
      }),
      FUZZ,
    ),
  );

  test("a package without a digest does not take its neighbour's", async () => {
    const table = new DigestTable();
    await parsePackages(
      inChunks(`Package: a\nFilename: a\n\nPackage: b\nSHA256: ${sha256('b')}\nFilename: b\n`, 5),
      table,
    );
    expect([table.get('a'), table.get('b')]).toEqual([undefined, `sha256:${sha256('b')}`]);
  });

  test('noise gives no digests and no failure', () =>
    fc.assert(
      fc.asyncProperty(fc.string({ unit: 'binary', size: 'large' }), async (noise) => {
        const table = new DigestTable();
        for (const [parse] of Object.values(formats)) await parse(inChunks(noise, 50), table);
        table.trim();
        expect([table.bytes, parseRelease(noise).size, parseRepomd(noise).size]).toEqual([0, 0, 0]);
      }),
      FUZZ,
    ));

  test('attributes are read in each of their spellings', () => {
    const tag = `<a data-href="no" title="href='no' >" HREF = 'a&amp;b&#43;&#x2b;' plain=c>`;
    expect([attributeOf(tag, 'href'), attributeOf(tag, 'plain')]).toEqual(['a&b++', 'c']);
  });
});

describe('decompression', () => {
  const packed = { gz: gzipSync(packedList.text), xz: packedList.xz, zst: packedList.zst };

  test.each(Object.entries(packed))('%s is read, and refused past the limit', async (_, bytes) => {
    await expect(joined(readIndex(bodyOf(bytes), 100_000))).rejects.toThrow('larger than');
    expect((await joined(readIndex(bodyOf(bytes)))).equals(packedList.text)).toBe(true);
  });

  test.each(Object.entries(packed))('%s that is cut short fails', (_, bytes) =>
    fc.assert(
      fc.asyncProperty(fc.integer({ min: 6, max: bytes.length - 1 }), async (cut) => {
        await expect(joined(readIndex(bodyOf(bytes.subarray(0, cut))))).rejects.toThrow();
      }),
      { ...FUZZ, numRuns: Math.ceil(FUZZ.numRuns / 10) },
    ),
  );

  test.each(Object.entries(packed))('%s that is damaged ends within the limit', (_, bytes) =>
    fc.assert(
      fc.asyncProperty(fc.nat(bytes.length - 1), fc.nat(255), async (place, byte) => {
        const damaged = Buffer.from(bytes).fill(byte, place, place + 1);
        const read = await joined(readIndex(bodyOf(damaged), 2 ** 20)).catch(() => Buffer.alloc(0));
        expect(read.length).toBeLessThanOrEqual(2 ** 20);
      }),
      { ...FUZZ, numRuns: Math.ceil(FUZZ.numRuns / 4) },
    ),
  );

  test('a zstd frame that asks for a 1 GiB window is refused', async () => {
    const frame = Buffer.from('28b52ffd00a0010000', 'hex');
    await expect(joined(readIndex(bodyOf(frame)))).rejects.toThrow(
      'window is larger than 32.0 MiB',
    );
  });
});

describe('routes and patterns', () => {
  const routes = new Routes(['http://mirror.example.org/base', 'https://10.0.0.5:4873']);

  test.each([
    ['example.org/a?b', 'https://example.org/a?b'],
    ['example.org:4873/a', 'https://example.org:4873/a'],
    ['http/example.org/a', 'http://example.org/a'],
    ['127.0.0.1:4873/a', 'http://127.0.0.1:4873/a'],
    ['https/127.0.0.1:4873', 'https://127.0.0.1:4873/'],
    ['[::1]:4873/a', 'http://[::1]:4873/a'],
    ['mirror.example.org/a', 'http://mirror.example.org/a'],
    ['10.0.0.5:4873/a', 'https://10.0.0.5:4873/a'],
  ])('%s stands for %s', (spelled, url) => expect(routes.urlOf(spelled)).toBe(url));

  test.each(['', 'user@example.org/a', 'example.org:99999/', '@scope/name', 'a\\b/'])(
    '"%s" is refused',
    (spelled) => expect(() => routes.urlOf(spelled)).toThrow("registry's host"),
  );

  test('a link leads back to its URL and digests', async () => {
    const host = fc.constantFrom(
      'mirror.example.org',
      '10.0.0.5:4873',
      'localhost',
      'http',
      'a.example.org:80',
      '[::1]',
    );
    const digests = fc.array(
      fc.string().map((text) => `sha256:${sha256(text)}`),
      { maxLength: 2 },
    );
    await fc.assert(
      fc.property(
        fc.constantFrom('http', 'https'),
        host,
        fc.webPath(),
        digests,
        (scheme, name, path, given) => {
          const url = new URL(`${scheme}://${name}${path}`);
          const link = routes.link('npm', url, given);
          expect(routes.follow(link.slice('/npm/'.length))).toEqual({
            url: url.href,
            digests: given,
          });
        },
      ),
      FUZZ,
    );
  });

  test('a pattern agrees with the regular expression that it abbreviates', async () => {
    await fc.assert(
      fc.property(
        fc.stringMatching(/^[ab*/]{0,6}$/),
        fc.stringMatching(/^[ab/]{0,6}$/),
        (pattern, path) => {
          const expected = new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(path);
          for (const start of ['/', 'example.org/', 'https://example.org/']) {
            expect(compilePattern(start + pattern)(`https://example.org/${path}?query`)).toBe(
              expected,
            );
          }
        },
      ),
      FUZZ,
    );
  });
});
