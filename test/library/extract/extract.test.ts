import { randomBytes } from 'node:crypto';
import { deflateSync } from 'node:zlib';
import { afterAll, describe, expect, test } from 'vitest';
import { MiB } from '../../../src/base/units.ts';
import { Extractor, isReadable } from '../../../src/library/extract/index.ts';
import { epubOf, pdfOf, pdfOfStreams, zipOf } from './documents.ts';

const extractor = new Extractor();
afterAll(() => extractor.close());

function read(path: string, content: string | Buffer, by = extractor) {
  const bytes = Buffer.from(content);
  return by.extract({ path, length: bytes.length, open: () => [bytes] });
}

test('documents are told by their names, or by their media types', () => {
  for (const path of ['a.HTM', 'b/README', 'c.tar.md', 'd.odp'])
    expect(isReadable(path)).toBe(true);
  for (const path of ['a.png', 'pdf', 'a.html.gz']) expect(isReadable(path)).toBe(false);
  expect(isReadable('Node.js', 'text/html; charset=utf-8')).toBe(true);
});

describe('HTML', () => {
  test('gives what a reader sees, without navigation or scripts', async () => {
    const page = `<!doctype html><html lang="en-GB"><title> Heat &amp;\n light </title>
      <style>p{}</style><nav><ul><li>Home<li>Next</nav><div class="top navheader">Up</div>
      <svg><title>Icon</title></svg><h1>Heat</h1><script>if (a < b) "<p>no"</script>
      <p>Con<b>vec</b>tion&nbsp;rises<p>in <!-- not -->air<br>and&#32;water
      <table><tr><td>one<td>two<sup>3</sup></table><footer>Imprint</footer><div role="navigation">Index</div>`;
    expect(await read('heat.html', page)).toEqual({
      title: 'Heat & light',
      language: 'en',
      text: 'Heat\nConvection rises\nin air\nand water\none two\u200b3',
    });
  });

  test.each([
    ['<h2>Menu</h2><h1>First <i>law</i></h1><h1>Second</h1>', 'First law'],
    ['<title>Untitled Document</title><h2>Waves</h2>', 'Waves'],
    ['<p>No heading', 'my notes'],
  ])('%s has the title %s', async (page, title) => {
    expect((await read('a/my_notes.html', page)).title).toBe(title);
  });

  test.each([
    ['<meta charset="windows-1251">', 'eaede8e3e0', 'книга'],
    ['<meta http-equiv=Content-Type content="text/html; charset=Shift_JIS">', '95a8979d', '物理'],
    ['<?xml version="1.0" encoding="GB2312"?>', 'ceefc0ed', '物理'],
    ['<meta charset=iso-8859-1>', '639c7572', 'cœur'],
    ['<meta charset=nonsense>', '636166e9', 'café'],
    ['<meta charset=iso-8859-1>', '636166c3a9', 'café'],
  ])('after %s, the bytes %s are %s', async (head, hex, text) => {
    const page = Buffer.concat([Buffer.from(`${head}<p>`), Buffer.from(hex, 'hex')]);
    expect((await read('a.html', page)).text).toBe(text);
  });
});

test('Markdown loses its marks, and text may be UTF-16', async () => {
  const markdown = '---\nlang: de\n---\n# Die *Zelle*\n\nSiehe [Kern](http://example.org/x).\n';
  expect(await read('a.md', markdown)).toEqual({
    title: 'Die Zelle',
    language: 'de',
    text: 'Die Zelle\nSiehe Kern.',
  });
  const notes = Buffer.from('\ufeffTides\r\n\r\nThe moon\r\npulls.\r\n', 'utf16le');
  expect(await read('a.txt', notes)).toMatchObject({
    title: 'Tides',
    text: 'Tides\nThe moon pulls.',
  });
});

test('a PDF is read by page, and its largest print stands in for a title', async () => {
  const pages = [['Unit 4', '# Plants', 'Light drives photo-', 'synthesis.'], [], ['Caf\xe9']];
  const document = await read('a.pdf', pdfOf(pages, { title: 'Microsoft Word - u4.doc' }));
  expect(document.title).toBe('Plants');
  const starts = document.pageStarts ?? [];
  expect(starts.map((start, page) => document.text.slice(start, starts[page + 1]).trim())).toEqual([
    'Unit 4 Plants Light drives photosynthesis.',
    '',
    'Café',
  ]);
  expect((await read('a.pdf', pdfOf(pages, { title: 'Botany' }))).title).toBe('Botany');
});

test("TeX's accents and rows of dots are mended", async () => {
  const { text } = await read('a.pdf', pdfOf([['Un \xb4el`eve . . . . . . 7']]));
  expect(text).toBe('Un élève … 7\n');
});

test('an EPUB is read in the order of its spine', async () => {
  expect(await read('a.epub', epubOf())).toEqual({
    title: 'Fables & contes',
    language: 'fr',
    text: 'Le corbeau\nLa cigale',
  });
});

const slide = (words: string) =>
  `<p:sld><p:sp><p:ph type="title"/><a:p><a:r><a:t>${words}</a:t></a:r></a:p></p:sp></p:sld>`;

test.each([
  {
    path: 'a.docx',
    parts: {
      'word/document.xml': `<w:body><w:p><w:pPr><w:pStyle w:val="Title"/></w:pPr><w:r><w:t>Acids</w:t></w:r></w:p>
        <w:p><w:r><w:t>Lit</w:t></w:r><w:del><w:delText>x</w:delText></w:del><w:r><w:t>mus</w:t><w:tab/><w:t>test</w:t></w:r></w:p></w:body>`,
    },
    title: 'Acids',
    text: 'Acids\nLitmus test',
  },
  {
    path: 'a.pptx',
    parts: {
      'docProps/core.xml': '<cp:core><dc:title>PowerPoint Presentation</dc:title></cp:core>',
      'ppt/slides/slide10.xml': slide('Ten'),
      'ppt/slides/slide2.xml': slide('Two'),
    },
    title: 'Two',
    text: 'Two\nTen',
  },
  {
    path: 'marks.xlsx',
    parts: {
      'xl/sharedStrings.xml':
        '<sst><si><t>Name</t></si><si><r><t>Sc</t></r><r><t>ore</t></r></si></sst>',
      'xl/worksheets/sheet1.xml': '<row><c t="s"><v>0</v></c><c><is><t>Total</t></is></c></row>',
    },
    title: 'marks',
    text: 'Name\nScore\nTotal',
  },
  {
    path: 'a.odt',
    parts: {
      'meta.xml': '<office:meta><dc:title>Rivers</dc:title></office:meta>',
      'content.xml':
        '<text:h>Nile</text:h><text:p>del<text:span>ta</text:span><text:s/>mud</text:p>',
    },
    title: 'Rivers',
    text: 'Nile\ndelta mud',
  },
])('$path gives its title and whole words', async ({ path, parts, title, text }) => {
  expect(await read(path, zipOf(parts))).toMatchObject({ title, text });
});

describe('a file that cannot be read', () => {
  const key = `<${'ab'.repeat(32)}>`;
  const trailer = `/Encrypt<</Filter/Standard/V 1/R 2/P -4/O${key}/U${key}>>/ID[<00><00>]`;
  const compound = (stream: string) =>
    Buffer.concat([Buffer.from('d0cf11e0a1b11ae1', 'hex'), Buffer.from(stream, 'utf16le')]);
  // Its directory claims what 100 kB could unpack to.
  const bomb = zipOf({ 'word/document.xml': randomBytes(100_000) });
  bomb.writeUInt32LE(90 * MiB, bomb.lastIndexOf('PK\x01\x02') + 24);
  const drm = { 'META-INF/encryption.xml': '<enc:CipherReference URI="OPS/text/b.xhtml"/>' };

  test.each([
    ['broken.pdf', '%PDF-1.4 and no more', /damaged/],
    ['empty.pdf', '', /damaged/],
    ['locked.pdf', pdfOf([['Secret']], { trailer }), /password/],
    ['scan.pdf', pdfOf([[]]), /no text/],
    ['cut.epub', epubOf().subarray(0, 300), /damaged/],
    ['sold.epub', epubOf(drm), /encrypted/],
    ['locked.docx', compound('EncryptedPackage'), /password/],
    ['old.ppt', compound('PowerPoint Document'), /save it as/],
    ['bomb.docx', bomb, /unpacks to more than 64.0 MiB/],
    ['program.txt', Buffer.from('7f454c4600000000', 'hex'), /not text/],
  ])('%s says why, and keeps its name', async (path, content, problem) => {
    expect(await read(path, content)).toMatchObject({
      title: path.split('.')[0],
      text: '',
      problem: expect.stringMatching(problem),
    });
  });

  test('is stopped at the cap on memory, and the next is read', async () => {
    const capped = new Extractor({ memoryBytes: 160 * MiB, stepMs: 80_000, fileMs: 80_000 });
    const swelling = deflateSync(deflateSync(Buffer.alloc(120 * MiB), { level: 1 }));
    const filter = '/Filter[/FlateDecode/FlateDecode]';
    const [first, next, huge] = await Promise.all([
      read('bomb.pdf', pdfOfStreams([swelling], { filter }), capped),
      read('a.txt', 'Still here', capped),
      capped.extract({ path: 'atlas.pdf', length: 100 * MiB, open: () => expect.unreachable() }),
    ]);
    await capped.close();
    expect(first.problem).toBe('reading it takes more than 160 MiB of memory');
    expect(next.text).toBe('Still here');
    expect(huge.problem).toMatch(/larger than 53/);
  });

  test('is stopped at the cap on time', async () => {
    const hurried = new Extractor({ memoryBytes: 512 * MiB, stepMs: 50, fileMs: 80_000 });
    // The parser's work grows with the square of the depth.
    const { problem } = await read('deep.html', '<div>'.repeat(2_000_000), hurried);
    await hurried.close();
    expect(problem).toBe('reading it took more than 50 ms');
  });
});
