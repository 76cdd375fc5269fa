import type { KeyObject } from 'node:crypto';
import type { Progress } from '../control/index.ts';
import type { HttpRequest } from '../gateway/index.ts';
import type { Resource } from '../http/index.ts';
import type { CommandOf } from '../log/index.ts';
import type { FileTable, SourceFile } from './coding/file-table.ts';
import type { Piece, ReadPieces } from './coding/pieces.ts';
import type { PublishResult } from './intake/publisher.ts';
import type { HealthCounts } from './shards/repair-scheduler.ts';

/** What the log says of a collection. */
export interface ListedCollection {
  name: string;
  version: number;
  /** The SHA-256 of its manifest. Unlike the version, it also changes with the attachments. */
  id: string;
  manifestBytes: number;
  mirror: boolean;
  isShared: boolean;
  /** Present if it was taken in from another site. */
  from?: CommandOf<'publish'>['from'];
}

/** One version of a collection. Every byte that it hands out has been checked. */
export interface OpenCollection extends Pick<ListedCollection, 'name' | 'version' | 'id'> {
  files: FileTable;
  /** Stored, signed and repaired like the files, but neither listed nor served. */
  attachments: FileTable;
  /** The path of its ZIM file, if its pages are served from one. */
  archive?: string;
  read: ReadPieces;
  /** `end` may lie beyond the attachment's. Rejects if there is none of that name. */
  readAttachment(name: string, start?: number, end?: number): Promise<Buffer>;
}

export interface PublishedFile {
  resource: Resource;
  /** Of the whole file, in hex, from the signed manifest. */
  sha256: string;
  /** The collection's version. */
  version: number;
}

/** Answers a GET or HEAD of `/collections/`. Undefined leaves it to the plain listing. */
export type FrontPage = (request: HttpRequest) => Promise<Resource | undefined>;

export interface TakeInRequest {
  /** What it is to be called here. */
  name: string;
  /** The site that published it, and that site's admin key. */
  site: string;
  adminPublic: KeyObject;
  /** From `exportShared` at that site, or at one that passes it on. */
  proof: Buffer;
  /** If given, a proof of a collection that its site calls otherwise is refused. */
  nameThere?: string;
  /** Whether this site offers it to its own friends. Absent: as before. */
  share?: boolean;
  /** Calls `readShared` over there. */
  fetch(id: string, pieces: Piece[]): Promise<Buffer>;
  signal: AbortSignal;
  progress?(update: Progress): void;
}

export interface Collections {
  /** By name. It reads only the log. */
  list(): ListedCollection[];
  /** Called when `list` may have changed. */
  onChange(listener: () => void): void;
  /** Whether `edition` would find the manifest on this agent. */
  hasManifest(name: string): boolean;
  /** Whether they have outgrown `collections.manifests`, so that not every agent keeps them all. */
  hasManyManifests(): boolean;
  /** The current version. Rejects with an HttpError if its manifest cannot be had. */
  edition(name: string): Promise<OpenCollection | undefined>;
  /** A file of a collection's current version. `path` is decoded and has no leading slash. */
  open(name: string, path: string): Promise<PublishedFile | undefined>;
  /** In order, the paths that begin with `prefix`: of files, or of a ZIM file's entries. */
  paths(name: string, prefix: string): AsyncIterable<{ path: string; length?: number }>;
  setFrontPage(page: FrontPage): void;
  /** The signed entry and the manifest of a shared collection; of a copy, those of its source. */
  exportShared(name: string): Promise<Buffer | undefined>;
  /** Rejects with an HttpError: 404 if it is not shared, 410 if `id` is no longer its manifest. */
  readShared(name: string, id: string, pieces: Piece[]): Promise<Buffer>;
  /** Publishes another site's collection here, or goes on with that. Needs the admin key. */
  takeIn(request: TakeInRequest): Promise<PublishResult>;
  /** Unpublishes, or frees what an unfinished `takeIn` has left. Needs the admin key. */
  remove(name: string): Promise<void>;
  health(): HealthCounts;
}

/** A file of a folder, or a page of a ZIM file. */
export interface SourceDocument extends SourceFile {
  /** It may have parameters, such as a charset. */
  mediaType: string;
  /** Only a ZIM file gives one. */
  title?: string;
  /** Where it is on this machine's disk, if it is. */
  location?: string;
  read(): Promise<Buffer>;
}

/** What a command has to work with, whether it comes from a folder, a ZIM file or the pool. */
export interface Contents {
  /** May be called again. A ZIM file's pages come in the order in which they are stored. */
  documents(wants?: (path: string, mediaType: string) => boolean): AsyncIterable<SourceDocument>;
}

export interface Attachment {
  name: string;
  /** A file on this machine. Absent: the attachment of that name in the version before. */
  location?: string;
}

/** Runs in the command, and says what is to be attached. Whatever it does not list is dropped. */
export type Attach = (
  contents: Contents,
  before: OpenCollection | undefined,
) => Promise<Attachment[]>;
