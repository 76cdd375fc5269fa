import type { Format } from './formats.ts';

/** What a file says, for the index. */
export interface ExtractedDocument {
  /** Its own, or else its first heading, or else its file's name. */
  title: string;
  /** The code to give `loadAnalyser`: declared, or else detected. */
  language: string;
  /** Plain text, with a line for each block. */
  text: string;
  /** For a PDF, where in `text` each page begins. */
  pageStarts?: number[];
  /** The document is too long, and `text` is only its beginning. */
  isCut?: boolean;
}

export interface DocumentFile {
  /** Its extension gives the format, unless `mediaType` does. */
  path: string;
  /** For pages whose names have no extension, as in a ZIM file. */
  mediaType?: string;
  length: number;
  /** Called at most once, and not at all for a file that is too large. */
  open(): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

/** `problem` ends the sentence "It cannot be searched: …". The title is then the file's name. */
export type Extraction = ExtractedDocument & { problem?: string };

/** To the reading process: a file is announced, and its bytes follow. */
export type Order = { path: string; format: Format; length: number } | Uint8Array | 'read';

/** From the reading process. */
export type Answer = Extraction | 'progress';
