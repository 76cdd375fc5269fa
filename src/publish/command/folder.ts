import { isUtf8 } from 'node:buffer';
import { createHash, type Hash } from 'node:crypto';
import { closeSync, openSync, readSync } from 'node:fs';
import { readdir, realpath, stat } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { codeOf, messageOf, UserError } from '../../base/errors.ts';
import { FileTable, type SourceFile } from '../coding/file-table.ts';
import { lengthOf, type Piece } from '../coding/pieces.ts';
import { CALL_CONTENT_BYTES, COLLECTION_MAX_FILES, SCAN_REPORT_BYTES } from '../limits.ts';
import { normalName, pathProblem } from '../paths.ts';

export interface Skipped {
  path: string;
  reason: string;
}

/** Reads without the thread pool, which would make small files several times slower. */
function readAt(location: string, into: Buffer, offset: number): number {
  const descriptor = openSync(location, 'r');
  try {
    return readSync(descriptor, into, 0, into.length, offset);
  } finally {
    closeSync(descriptor);
  }
}

/** A folder, or a ZIM file by itself, as the `publish` command reads it. */
export class Folder {
  readonly skipped: Skipped[] = [];
  /** Of a ZIM file: its path among the files, and how many entries it has. */
  archive?: string;
  entries?: number;
  private readonly found = new Map<string, { file: SourceFile; location: string }>();
  /** Of the files that are being read for the second time. */
  private readonly rereads = new Map<string, Hash>();
  private readonly chunk = Buffer.allocUnsafe(CALL_CONTENT_BYTES);
  private readBytes = 0;
  private reportAt = 0;
  private table: FileTable | undefined;

  /** Without a root it has only the files that are added. */
  constructor(
    private readonly root = '',
    private readonly onRead?: (bytes: number) => void,
  ) {}

  /** `onRead` is told how much has been read so far. */
  static async scan(directory: string, onRead?: (bytes: number) => void): Promise<Folder> {
    try {
      const folder = new Folder(await realpath(directory), onRead);
      if ((await stat(folder.root)).isFile()) {
        await (await import('./zim-file.ts')).addZimFile(folder, directory);
      } else await folder.walk('', [folder.root]);
      if (folder.found.size === 0) throw new UserError(`${directory} has no files to publish`);
      return folder;
    } catch (error) {
      if (error instanceof UserError) throw error;
      if (codeOf(error) === 'ENOTDIR') throw new UserError(`${directory} is not a folder`);
      throw new UserError(`cannot read ${directory}: ${messageOf(error)}`);
    }
  }

  get files(): FileTable {
    this.table ??= FileTable.of(Array.from(this.found.values(), ({ file }) => file));
    return this.table;
  }

  locate(path: string): string | undefined {
    return this.found.get(path)?.location;
  }

  async peek(pieces: Piece[]): Promise<Buffer> {
    const content = Buffer.alloc(lengthOf(pieces));
    let at = 0;
    for (const { path, offset, length } of pieces) {
      const location = this.locate(path);
      if (!location) throw new Error(`${path} was asked for, and is not listed`);
      readAt(location, content.subarray(at, at + length), offset);
      at += length;
    }
    return content;
  }

  /** A file's pieces must come in order. Throws if it is no longer what `scan` found. */
  async read(pieces: Piece[]): Promise<Buffer> {
    const content = await this.peek(pieces);
    let at = 0;
    for (const { path, offset, length } of pieces) {
      const hash = (offset > 0 && this.rereads.get(path)) || createHash('sha256');
      this.rereads.set(path, hash.update(content.subarray(at, at + length)));
      at += length;
      const file = this.found.get(path)?.file;
      if (offset + length !== file?.length) continue;
      this.rereads.delete(path);
      if (hash.digest('hex') !== file.sha256) {
        throw new UserError(`${path} changed while it was being published: publish again`);
      }
    }
    return content;
  }

  /** `trail` holds the real paths of the folders from the root down to this one. */
  private async walk(prefix: string, trail: string[]): Promise<void> {
    const directory = trail.at(-1) ?? this.root;
    for (const entry of await readdir(directory, { encoding: 'buffer', withFileTypes: true })) {
      const { name } = entry;
      const path = prefix + normalName(name.toString());
      const problem = isUtf8(name) ? pathProblem(path) : 'is not UTF-8';
      const here = join(directory, name.toString());
      const location = entry.isFile() ? here : await realpath(here).catch(() => undefined);
      const skip = (reason: string): number => this.skipped.push({ path, reason });
      if (problem) skip(`its name ${problem}`);
      else if (!location) skip('it links to nothing');
      else if (trail.includes(location)) skip('it links to a folder that contains it');
      else if (!location.startsWith(join(this.root, sep))) skip('it links out of the folder');
      else {
        const kind = entry.isFile() ? entry : await stat(location);
        if (kind.isDirectory()) await this.walk(`${path}/`, [...trail, location]);
        else if (kind.isFile()) await this.add(path, location);
        else skip('it is not a plain file');
      }
    }
  }

  async add(path: string, location: string, see?: (chunk: Buffer) => void): Promise<SourceFile> {
    if (this.found.has(path)) {
      throw new UserError(`two files are named ${path}, in different Unicode forms: rename one`);
    }
    if (this.found.size === COLLECTION_MAX_FILES) {
      throw new UserError(`a collection has at most ${COLLECTION_MAX_FILES} files: split it`);
    }
    const hash = createHash('sha256');
    let length = 0;
    for (;;) {
      const chunk = this.chunk.subarray(0, readAt(location, this.chunk, length));
      if (chunk.length === 0) break;
      hash.update(chunk);
      see?.(chunk);
      length += chunk.length;
      this.readBytes += chunk.length;
      if (this.readBytes < this.reportAt) continue;
      this.reportAt = this.readBytes + SCAN_REPORT_BYTES;
      this.onRead?.(this.readBytes);
      await nextTurn();
    }
    const file = { path, length, sha256: hash.digest('hex') };
    this.found.set(path, { file, location });
    return file;
  }
}
