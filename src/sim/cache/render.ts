import { formatBytes } from '../../base/format.ts';
import type { Report, Theory } from './report.ts';

const MEASURES = [
  { key: 'hit', title: 'hits' },
  { key: 'byteHit', title: 'byte hits' },
  { key: 'written', title: 'bytes written' },
] as const;

const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

export function renderText(
  report: Report,
  table: (header: string[], rows: string[][]) => string,
): string {
  const { requestedBytes, optimum, theory } = report;
  const header = ['policy', ...MEASURES.map(({ title }) => title)];
  const rows = Object.entries(report.policies).map(([name, ratios]) => [
    name,
    ...MEASURES.map(({ key }) => percent(ratios[key])),
    ...(requestedBytes ? [formatBytes(requestedBytes * ratios.byteHit)] : []),
  ]);
  if (requestedBytes) header.push('uplink saved');
  const sections = [report.summary.join('\n'), table(header, rows)];
  if (optimum !== null && theory) sections.push(...renderTheory(optimum, theory, table));
  return sections.join('\n\n');
}

function renderTheory(
  optimum: number,
  theory: Theory,
  table: (header: string[], rows: string[][]) => string,
): string[] {
  const { logarithmicRule, erasure } = theory;
  const limits = [['optimum, with whole copies', percent(optimum)]];
  if (logarithmicRule !== null) {
    limits.push(['logarithmic rule, with fractional copies', percent(logarithmicRule)]);
  }
  if (erasure) {
    const code = `any ${erasure.needed} of ${erasure.pieces} pieces`;
    limits.push([`erasure bound, ${code}`, percent(erasure.hit)]);
  }
  const copies = theory.copies.map((row) => [
    `${row.rank}`,
    `${row.optimum}`,
    row.logarithmicRule?.toFixed(1) ?? '-',
  ]);
  return [
    table(['limit', 'hits'], limits),
    table(['item rank', 'optimal copies', 'logarithmic rule'], copies),
  ];
}

const CHART = { width: 900, height: 250, left: 120, top: 100, panel: 260, bar: 190, row: 30 };

/** A panel of bars for each measure, on one scale. It holds no text from the input file. */
export function renderSvg(report: Report): string {
  const { width, height, left, top, panel, bar, row } = CHART;
  const policies = Object.entries(report.policies);
  const label = (x: number, y: number, words: string, style = ''): string =>
    `<text x="${x}" y="${y}"${style}>${words}</text>`;
  const shapes = report.summary.map((line, index) => label(16, 26 + 20 * index, line));
  shapes.push(...policies.map(([name], index) => label(16, top + row * index + 15, name)));
  MEASURES.forEach(({ key, title }, column) => {
    const x = left + panel * column;
    shapes.push(label(x, top - 14, title, ' font-weight="bold"'));
    policies.forEach(([, ratios], index) => {
      const y = top + row * index;
      const fill = index === 0 ? '#0b6bcb' : '#8a96a3';
      shapes.push(
        `<rect x="${x}" y="${y}" width="${bar}" height="20" fill="#eef1f4"/>`,
        `<rect x="${x}" y="${y}" width="${(bar * ratios[key]).toFixed(1)}" height="20" fill="${fill}"/>`,
        label(x + bar + 6, y + 15, percent(ratios[key])),
      );
    });
  });
  if (report.optimum !== null) {
    const x = Math.round(left + bar * report.optimum);
    const bottom = top + row * policies.length;
    shapes.push(
      `<path d="M${x} ${top - 5}V${bottom}" stroke="#b3261e" stroke-dasharray="4 3"/>`,
      label(x, bottom + 16, `optimum ${percent(report.optimum)}`, ' text-anchor="middle"'),
    );
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" ` +
      `viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="13" role="img">`,
    '<title>Hits and disk writes by cache policy</title>',
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
