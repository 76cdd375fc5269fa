import { formatBytes } from '../base/format.ts';
import type { Progress } from '../control/index.ts';

const COLOUR_CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };
const BAR_WIDTH = 24;

export function paint(colour: keyof typeof COLOUR_CODES, text: string): string {
  const isWanted = process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return isWanted ? `\x1b[${COLOUR_CODES[colour]}m${text}\x1b[0m` : text;
}

/** Names and URLs come from other machines, and must not be able to drive the terminal. */
export const harmless = (text: string): string =>
  text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, '\ufffd');

export function print(text: string): void {
  process.stdout.write(text.endsWith('\n') ? text : `${text}\n`);
}

/** An empty header leaves the heading line out. */
export function table(header: string[], rows: string[][]): string {
  const cells = [header, ...rows].map((row) => row.map(harmless));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [column, cell] of row.entries()) {
      widths[column] = Math.max(widths[column] ?? 0, cell.length);
    }
  }
  const [heading, ...lines] = cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd(),
  );
  return (heading ? [paint('bold', heading), ...lines] : lines).join('\n');
}

export function progressLine({ done, total, unit, label }: Progress, columns: number): string {
  const amount = unit === 'bytes' ? formatBytes : String;
  let line = amount(done);
  if (total) {
    const share = Math.min(1, Math.max(0, done / total));
    const bar = '#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
    line = `[${bar}] ${Math.floor(share * 100)}% ${line} of ${amount(total)}`;
  }
  return harmless(`${line} ${label ?? ''}`.trimEnd()).slice(0, columns - 1);
}

/** Draws on standard error, and only for a person: logs and pipes stay clean. */
export function progressBar(): { draw(update: Progress): void; clear(): void } {
  const { stderr } = process;
  let isDrawn = false;
  return {
    draw(update) {
      if (!stderr.isTTY || process.env.TERM === 'dumb') return;
      isDrawn = true;
      stderr.write(`\r${progressLine(update, stderr.columns || 80)}\x1b[K`);
    },
    clear() {
      if (isDrawn) stderr.write('\r\x1b[K');
    },
  };
}
