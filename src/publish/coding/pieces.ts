import * as v from 'valibot';
import { count } from '../../base/formats/schemas.ts';
import type { FileRecord, FileTable } from './file-table.ts';

/** A stretch of a file. An attachment's path is a slash and its name, which no file's can be. */
export interface Piece {
  path: string;
  offset: number;
  length: number;
}

/** Reads pieces, end to end. */
export type ReadPieces = (pieces: Piece[]) => Promise<Buffer>;

export interface Tables {
  files: FileTable;
  /** Stored, signed and repaired like the files, but neither listed nor served. */
  attachments: FileTable;
}

export const pieceSchema = v.object({ path: v.string(), offset: count, length: count });

/** The path by which a command and its agent read each other's list of files. */
export const LIST_PATH = '';

export const attachmentPath = (name: string): string => `/${name}`;

export const isAttachment = (path: string): boolean => path.startsWith('/');

export const lengthOf = (pieces: Iterable<{ length: number }>): number => {
  let sum = 0;
  for (const { length } of pieces) sum += length;
  return sum;
};

export function recordOf({ files, attachments }: Tables, path: string): FileRecord | undefined {
  return isAttachment(path) ? attachments.get(path.slice(1)) : files.get(path);
}

/** The files and then the attachments, each under the path that its pieces have. */
export function* recordsOf({ files, attachments }: Tables): Generator<FileRecord> {
  yield* files.values();
  for (const each of attachments.values()) yield { ...each, path: attachmentPath(each.path) };
}

/** Cuts one read into several, in order, of at most so many bytes and pieces. */
export function inBatches(pieces: Piece[], maxBytes: number, maxPieces = Infinity): Piece[][] {
  const batches: Piece[][] = [];
  let batch: Piece[] = [];
  let room = 0;
  for (const { path, offset, length } of pieces) {
    for (let done = 0; done < length; ) {
      if (room === 0 || batch.length === maxPieces) {
        [batch, room] = [[], maxBytes];
        batches.push(batch);
      }
      const taken = Math.min(room, length - done);
      batch.push({ path, offset: offset + done, length: taken });
      done += taken;
      room -= taken;
    }
  }
  return batches;
}

/** Reads one batch after another into a single buffer. */
export async function readBatches(batches: Piece[][], read: ReadPieces): Promise<Buffer> {
  if (batches.length === 1 && batches[0]) return read(batches[0]);
  const content = Buffer.alloc(lengthOf(batches.flat()));
  let at = 0;
  for (const batch of batches) at += (await read(batch)).copy(content, at);
  return content;
}
