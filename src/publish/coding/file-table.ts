/** A row is a file's start and length in six bytes each, its SHA-256, and its path's length in two. */
const LENGTH_AT = 6;
const DIGEST_AT = 12;
const PATH_LENGTH_AT = 44;
const PATH_AT = 46;

export interface SourceFile {
  path: string;
  length: number;
  sha256: string;
}

export interface FileRecord extends SourceFile {
  /** Its address among the stripes. */
  start: number;
}

/** Files in the order of their paths, packed in rows. An object exists only while it is in use. */
export class FileTable {
  readonly size: number;
  readonly totalBytes: number = 0;
  private readonly offsets: Uint32Array;

  /** Throws if the rows are cut short or out of order. */
  constructor(readonly rows: Buffer = Buffer.alloc(0)) {
    const offsets: number[] = [];
    let before: string | undefined;
    for (let at = 0; at < rows.length; at = this.endOf(at)) {
      if (at + PATH_AT > rows.length || this.endOf(at) > rows.length) {
        throw new Error('a list of files is cut short');
      }
      const path = this.pathIn(at);
      if (before !== undefined && path <= before) {
        throw new Error(`a path in a manifest is listed twice, or out of order: ${path}`);
      }
      before = path;
      offsets.push(at);
      this.totalBytes += rows.readUIntBE(at + LENGTH_AT, 6);
    }
    this.offsets = Uint32Array.from(offsets);
    this.size = offsets.length;
  }

  static of(files: Iterable<SourceFile & { start?: number }>): FileTable {
    const sorted = [...files].sort((a, b) => (a.path < b.path ? -1 : 1));
    const size = sorted.reduce((sum, { path }) => sum + PATH_AT + Buffer.byteLength(path), 0);
    const rows = Buffer.alloc(size);
    let at = 0;
    for (const { path, start = 0, length, sha256 } of sorted) {
      rows.writeUIntBE(start, at, 6);
      rows.writeUIntBE(length, at + LENGTH_AT, 6);
      rows.write(sha256, at + DIGEST_AT, 'hex');
      const pathBytes = rows.write(path, at + PATH_AT);
      rows.writeUInt16BE(pathBytes, at + PATH_LENGTH_AT);
      at += PATH_AT + pathBytes;
    }
    return new FileTable(rows);
  }

  get(path: string): FileRecord | undefined {
    const number = this.rankOf(path);
    return number < this.size && this.pathAt(number) === path ? this.at(number) : undefined;
  }

  at(number: number): FileRecord {
    const at = this.offsets[number] ?? -1;
    return {
      path: this.pathIn(at),
      start: this.rows.readUIntBE(at, 6),
      length: this.rows.readUIntBE(at + LENGTH_AT, 6),
      sha256: this.rows.toString('hex', at + DIGEST_AT, at + PATH_LENGTH_AT),
    };
  }

  pathAt(number: number): string {
    return this.pathIn(this.offsets[number] ?? -1);
  }

  /** How many paths come before this one. */
  rankOf(path: string): number {
    let [low, high] = [0, this.size];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.pathAt(middle) < path) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Only for a table that is being laid out, which nobody else reads yet. */
  setStart(number: number, start: number): void {
    this.rows.writeUIntBE(start, this.offsets[number] ?? -1, 6);
  }

  /** The files whose paths begin with `prefix`. */
  *values(prefix = ''): Generator<FileRecord> {
    for (let number = this.rankOf(prefix); number < this.size; number++) {
      const file = this.at(number);
      if (!file.path.startsWith(prefix)) return;
      yield file;
    }
  }

  private pathIn(at: number): string {
    return this.rows.toString('utf8', at + PATH_AT, this.endOf(at));
  }

  private endOf(at: number): number {
    return at + PATH_AT + this.rows.readUInt16BE(at + PATH_LENGTH_AT);
  }
}
