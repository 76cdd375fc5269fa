import { editLines, linesOf } from './edits.ts';
import type { Edit } from './types.ts';

/** How a format writes its keys, and which part of a file is meant. */
interface Syntax {
  /** Captures the key, and matches all that comes before the value. */
  key: RegExp;
  /** With none, the keys come before the first heading. */
  section?: string;
  /** Whether a line carries on the value that `first` began. */
  continues?(line: string, first: string): boolean;
}

const INI_KEY = /^\s*["']?([\w-]+)["']?\s*[=:]/;
const indentOf = (line: string): number => line.search(/\S/);

/** The keys in one part of a settings file. */
export class Keys {
  constructor(private readonly syntax: Syntax) {}

  /** Unquoted and without a comment. Empty if the key is not set. */
  value(text: string, key: string): string {
    const lines = this.linesOfKey(linesOf(text), key);
    const values = lines.map((line, at) => (at === 0 ? line.replace(this.syntax.key, '') : line));
    return values.map(plainValue).join(' ').trim();
  }

  /** Undoing puts back the keys of `settings`, and those whose lines match `ours`. */
  edit(settings: string[], ours?: RegExp): Edit {
    const { section } = this.syntax;
    const heading = section === undefined || settings.length === 0 ? [] : [`[${section}]`];
    return {
      snippet: [...heading, ...settings].join('\n'),
      apply: (text) =>
        editLines(text, (lines) =>
          settings.reduce((edited, line) => this.set(edited, this.keyOf(line), [line]), lines),
        ),
      revert: (text, original) =>
        editLines(text, (lines) => {
          const written = lines.slice(...(this.range(lines) ?? [0, 0]));
          return [...settings, ...written.filter((line) => ours?.test(line))]
            .flatMap((line) => this.keyOf(line) || [])
            .reduce(
              (edited, key) => this.set(edited, key, this.linesOfKey(linesOf(original), key)),
              lines,
            );
        }),
    };
  }

  private keyOf(line: string): string {
    return (this.syntax.key.exec(line)?.[1] ?? '').toLowerCase().replaceAll('_', '-');
  }

  /** The lines below the section's heading. */
  private range(lines: string[]): [number, number] | undefined {
    const { section } = this.syntax;
    const isHeading = (line: string): boolean => line.trim().startsWith(`[${section}]`);
    const start = section === undefined ? 0 : lines.findIndex(isHeading) + 1;
    if (section !== undefined && start === 0) return undefined;
    const next = lines.findIndex((line, place) => place >= start && /^\s*\[/.test(line));
    return [start, next < 0 ? lines.length : next];
  }

  /** The last setting of a key, which is the one that counts, with the lines that continue it. */
  private find(lines: string[], key: string): [number, number] | undefined {
    const [first = 0, last = 0] = this.range(lines) ?? [];
    const start = lines.findLastIndex(
      (line, place) => place >= first && place < last && this.keyOf(line) === key.toLowerCase(),
    );
    if (start < 0) return undefined;
    let end = start + 1;
    while (end < last && this.syntax.continues?.(lines[end] ?? '', lines[start] ?? '')) end++;
    return [start, end];
  }

  private linesOfKey(lines: string[], key: string): string[] {
    return lines.slice(...(this.find(lines, key) ?? [0, 0]));
  }

  private set(lines: string[], key: string, setting: string[]): string[] {
    const present = this.find(lines, key);
    if (present) return lines.toSpliced(present[0], present[1] - present[0], ...setting);
    if (setting.length === 0) return lines;
    const range = this.range(lines);
    if (!range) return [...lines, `[${this.syntax.section}]`, ...setting];
    // Last in its section: an indented key after it would be read as part of its value.
    const end = lines.findLastIndex((line, place) => place < range[1] && line.trim() !== '') + 1;
    return lines.toSpliced(end, 0, ...setting);
  }
}

/** `KEY=VALUE` lines, as in .npmrc. */
export const FLAT = new Keys({ key: INI_KEY });

/** The top level of a YAML file. */
export const YAML = new Keys({
  key: /^["']?(\w+)["']?\s*:/,
  continues: (line) => /^(\s+\S|- )/.test(line),
});

export function iniSection(section: string): Keys {
  const continues = (line: string, first: string): boolean => indentOf(line) > indentOf(first);
  return new Keys({ key: INI_KEY, section, continues });
}

export function plainValue(written: string): string {
  const bare = written.replace(/(^|\s)[#;].*/, '').trim();
  return /^(["'])([^"']*)\1$/.exec(bare)?.[2] ?? bare;
}

/** The URLs in a value that is a list or a table, however it is written. */
export function urlsIn(value: string): string[] {
  return value.match(/\w+:\/\/(?:\[[\da-f:]+\]|[^\s,"'\]}])+/gi) ?? [];
}
