import { createReadStream } from 'node:fs';
import { messageOf } from '../../base/errors.ts';
import { MiB } from '../../base/units.ts';
import type { Attach, Contents, OpenCollection, SourceDocument } from '../../publish/index.ts';
import { Extractor, isReadable } from '../extract/index.ts';
import type { ReadDocument } from './analyse.ts';
import { buildIndex } from './build-index.ts';
import { DiskWorkshop } from './workshop.ts';

/** What pages are made with, and nobody searches for. */
const PAGE_PARTS = /\.(css|m?js|map|wasm|woff2?|[ot]tf|eot|ico)$|(^|\/)\./i;
const STREAMED_FROM_BYTES = 4 * MiB;
const MAX_NAMED_FILES = 1000;

export interface IndexReport {
  /** Files that were read now, and those whose entries stay from the version before. */
  indexed: number;
  unchanged: number;
  /** Documents of which only the name, or the beginning, can be searched. The first thousand. */
  unread: { path: string; reason: string }[];
  /** Why there is no index at all. */
  problem?: string;
}

export interface IndexerOptions {
  /** Leaves the index of the version before unused. */
  isAfresh: boolean;
  /** A failure is only reported, and the collection then has no index. */
  mayFail: boolean;
  progress(done: number, total: number): void;
}

/** Has a command index what it sends. `send` gets the hook, and ends when all is in place. */
export async function withIndex<Result>(
  options: IndexerOptions,
  send: (attach: Attach) => Promise<Result>,
): Promise<Result & { index: IndexReport }> {
  const workshops: DiskWorkshop[] = [];
  let index: IndexReport = { indexed: 0, unchanged: 0, unread: [] };
  const attach: Attach = async (contents, before) => {
    index = { indexed: 0, unchanged: 0, unread: [] };
    try {
      const workshop = await DiskWorkshop.open();
      workshops.push(workshop);
      const earlier = options.isAfresh ? undefined : before;
      const files = await indexInto(workshop, { contents, earlier, report: index }, options);
      return files.map((name) => ({ name, location: workshop.locations.get(name) }));
    } catch (error) {
      if (!options.mayFail) throw error;
      index.problem = messageOf(error);
      for (const workshop of workshops) await workshop.dispose();
      return [];
    }
  };
  try {
    const result = await send(attach);
    return { ...result, index };
  } finally {
    for (const workshop of workshops) await workshop.dispose();
  }
}

interface Job {
  contents: Contents;
  earlier?: OpenCollection;
  report: IndexReport;
}

async function indexInto(
  workshop: DiskWorkshop,
  { contents, earlier, report }: Job,
  { progress }: IndexerOptions,
): Promise<string[]> {
  const extractor = new Extractor();
  async function read(document: SourceDocument): Promise<ReadDocument> {
    const { path, mediaType, length } = document;
    const open = (): AsyncIterable<Buffer> => bytesOf(document);
    const extracted = await extractor.extract({ path, mediaType, length, open });
    const reason = extracted.isCut ? 'it is too long, so its end is left out' : extracted.problem;
    if (reason && isReadable(path, mediaType) && report.unread.length < MAX_NAMED_FILES) {
      report.unread.push({ path, reason });
    }
    return { ...extracted, path, title: document.title || extracted.title };
  }
  try {
    const readEarlier = earlier && ((file: string) => earlier.readAttachment(file));
    const documents = (): AsyncIterable<SourceDocument> => searchableIn(contents);
    const built = await buildIndex({ documents, read, readEarlier, progress }, workshop);
    Object.assign(report, { indexed: built.indexed, unchanged: built.unchanged });
    return built.files;
  } finally {
    await extractor.close();
  }
}

/** Films, pictures and programs are found by their names, except those inside a ZIM file. */
async function* searchableIn(contents: Contents): AsyncGenerator<SourceDocument> {
  const wants = (path: string, mediaType: string): boolean =>
    isReadable(path, mediaType) || !PAGE_PARTS.test(path);
  for await (const document of contents.documents(wants)) {
    if (document.title === undefined || isReadable(document.path, document.mediaType))
      yield document;
  }
}

async function* bytesOf(document: SourceDocument): AsyncGenerator<Buffer> {
  const { location, length } = document;
  if (location && length >= STREAMED_FROM_BYTES)
    yield* createReadStream(location, { end: length - 1 });
  else if (length > 0) yield await document.read();
}
