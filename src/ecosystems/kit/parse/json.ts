import { HttpError } from '../../../base/errors.ts';
import type { Chunks } from './decompress.ts';
import { checkRecordSize } from './text.ts';

export type JsonObject = Record<string, unknown>;
/** Keys from the top of a document down to an object. `*` is any key, or any item of an array. */
export type JsonPath = readonly string[];
/** `keys` lead to the object. They are as written, escapes and all. */
type JsonEdit = (object: JsonObject, keys: readonly string[]) => void;

const [QUOTE, BACKSLASH, OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY] =
  Buffer.from('"\\{}[]');
/** Enough for a file's name. A longer key is cut. */
const KEY_MAX_BYTES = 255;

/**
 * Copies a JSON document, passing each object at one of `paths` through `edit`. Only those objects
 * are ever parsed, so a document of any size takes little memory and no long turn.
 */
export async function* editJson(
  chunks: Chunks,
  paths: readonly JsonPath[],
  edit: JsonEdit,
): AsyncGenerator<Buffer> {
  const scanner = new Scanner(paths, edit);
  for await (const chunk of chunks) {
    const output = scanner.push(chunk);
    if (output.length > 0) yield output;
  }
  if (!scanner.isBetweenValues()) throw new HttpError(502, "the origin's JSON is cut short");
}

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

class Scanner {
  private depth = 0;
  private inString = false;
  private escaped = false;
  /** The latest string at each depth that matters. When a value opens, that string was its key. */
  private readonly keys: string[];
  /** The pieces so far of the selected object that is being read. */
  private selected?: { depth: number; pieces: Buffer[]; bytes: number };

  constructor(
    private readonly paths: readonly JsonPath[],
    private readonly edit: JsonEdit,
  ) {
    this.keys = Array(Math.max(...paths.map((path) => path.length))).fill('');
  }

  isBetweenValues(): boolean {
    return this.depth === 0 && !this.inString;
  }

  push(chunk: Buffer): Buffer {
    const output: Buffer[] = [];
    let copied = 0;
    for (let at = 0; at < chunk.length; at++) {
      if (this.inString) {
        at = this.skipString(chunk, at);
        continue;
      }
      const byte = chunk[at];
      if (byte === QUOTE) {
        this.inString = true;
        if (this.isKeyDepth()) this.keys[this.depth - 1] = '';
      } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
        if (byte === OPEN_OBJECT && !this.selected && this.isSelected()) {
          output.push(chunk.subarray(copied, at));
          copied = at;
          this.selected = { depth: this.depth, pieces: [], bytes: 0 };
        }
        this.depth++;
        if (this.isKeyDepth()) this.keys[this.depth - 1] = '';
      } else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
        if (--this.depth !== this.selected?.depth) continue;
        output.push(this.edited([...this.selected.pieces, chunk.subarray(copied, at + 1)]));
        copied = at + 1;
        this.selected = undefined;
      }
    }
    (this.selected?.pieces ?? output).push(chunk.subarray(copied));
    if (this.selected) {
      this.selected.bytes += chunk.length - copied;
      checkRecordSize(this.selected.bytes);
    }
    return Buffer.concat(output);
  }

  /** Returns the place of the closing quote, or the chunk's length. */
  private skipString(chunk: Buffer, start: number): number {
    let at = this.escaped ? start + 1 : start;
    while (at < chunk.length && chunk[at] !== QUOTE) at += chunk[at] === BACKSLASH ? 2 : 1;
    this.escaped = at > chunk.length;
    this.inString = at >= chunk.length;
    if (this.isKeyDepth()) {
      const key = this.keys[this.depth - 1] ?? '';
      const end = Math.min(at, start + KEY_MAX_BYTES - key.length);
      this.keys[this.depth - 1] = key + chunk.toString('latin1', start, end);
    }
    return at;
  }

  private isKeyDepth(): boolean {
    return this.depth > 0 && this.depth <= this.keys.length && !this.selected;
  }

  private isSelected(): boolean {
    return this.paths.some(
      (path) =>
        path.length === this.depth &&
        path.every((key, level) => key === '*' || key === this.keys[level]),
    );
  }

  private edited(pieces: Buffer[]): Buffer {
    let object: JsonObject;
    try {
      object = JSON.parse(Buffer.concat(pieces).toString());
    } catch {
      throw new HttpError(502, "the origin's JSON is malformed");
    }
    this.edit(object, this.keys);
    return Buffer.from(JSON.stringify(object));
  }
}
