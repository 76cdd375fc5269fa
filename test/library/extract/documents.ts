// Small documents of each format, written as their specifications say.
import { zipSync } from 'fflate';

export const zipOf = (parts: Record<string, string | Uint8Array>) =>
  Buffer.from(
    zipSync(
      Object.fromEntries(Object.entries(parts).map(([name, part]) => [name, Buffer.from(part)])),
    ),
  );

/** Each page is its lines; one that starts with "# " is in large print. */
export function pdfOf(pages: string[][], { title = '', trailer = '' } = {}) {
  const drawn = pages.map((lines) => {
    const shown = lines.map(
      (line) => `/F1 ${line.startsWith('# ') ? 24 : 11} Tf (${line.replace('# ', '')}) Tj 0 -30 Td`,
    );
    return Buffer.from(`BT 40 740 Td ${shown.join(' ')} ET`, 'latin1');
  });
  return pdfOfStreams(drawn, { title, trailer });
}

export function pdfOfStreams(streams: Buffer[], { title = '', trailer = '', filter = '' }) {
  const kids = streams.map((_, page) => `${5 + 2 * page} 0 R`).join(' ');
  const objects = [
    '<</Type/Catalog/Pages 2 0 R>>',
    `<</Type/Pages/Count ${streams.length}/Kids[${kids}]>>`,
    '<</Type/Font/Subtype/Type1/BaseFont/Helvetica/Encoding/WinAnsiEncoding>>',
    `<</Title(${title})>>`,
    ...streams.flatMap((stream, page) => [
      `<</Type/Page/Parent 2 0 R/MediaBox[0 0 612 792]/Resources<</Font<</F1 3 0 R>>>>/Contents ${6 + 2 * page} 0 R>>`,
      `<</Length ${stream.length}${filter}>>\nstream\n${stream.toString('latin1')}\nendstream`,
    ]),
  ];
  let text = '%PDF-1.4\n';
  let table = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`;
  objects.forEach((object, index) => {
    table += `${`${text.length}`.padStart(10, '0')} 00000 n \n`;
    text += `${index + 1} 0 obj\n${object}\nendobj\n`;
  });
  const end = `trailer\n<</Size ${objects.length + 1}/Root 1 0 R/Info 4 0 R${trailer}>>\nstartxref\n${text.length}\n%%EOF\n`;
  return Buffer.from(text + table + end, 'latin1');
}

export const epubOf = (more = {}) =>
  zipOf({
    mimetype: 'application/epub+zip',
    'META-INF/container.xml':
      '<container><rootfiles><rootfile full-path="OPS/book.opf"/></rootfiles></container>',
    'OPS/book.opf': `<package><metadata><dc:title>Fables &amp; contes</dc:title>
      <dc:language>fr</dc:language></metadata><manifest>
      <item id="b" href="text/b.xhtml" media-type="application/xhtml+xml"/>
      <item id="a" href="text/le%20corbeau.xhtml" media-type="application/xhtml+xml"/>
      <item id="toc" href="toc.xhtml" properties="nav" media-type="application/xhtml+xml"/>
      </manifest><spine><itemref idref="toc"/><itemref idref="a"/><itemref idref="b"/></spine></package>`,
    'OPS/toc.xhtml': '<html><body>Contents</body></html>',
    'OPS/text/b.xhtml': '<html><head><title/></head><body><p>La cigale</p></body></html>',
    'OPS/text/le corbeau.xhtml': '<html><body><script src="a.js"/><p>Le corbeau</p></body></html>',
    ...more,
  });
