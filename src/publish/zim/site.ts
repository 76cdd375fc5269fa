import { LRUCache } from 'lru-cache';
import { SingleFlight } from '../../base/async/single-flight.ts';
import { bodyFrom } from '../../base/bytes/body.ts';
import { HttpError } from '../../base/errors.ts';
import type { Resource } from '../../http/index.ts';
import { PARSED_RAM_IDLE_MS } from '../../log/index.ts';
import { ZIM_CHUNK_BYTES, ZIM_LISTED_ENTRIES, ZIM_OPEN_FILES } from '../limits.ts';
import { normalName } from '../paths.ts';
import { type Library, type NumberedEdition, publishedHeaders } from '../serve/library.ts';
import type { ListingEntry } from '../serve/listing.ts';
import { type Blob, openBlob } from './blobs.ts';
import { type Entry, ZimDirectory } from './directory.ts';
import { Unpacker } from './unpacker.ts';

/** What a path inside a ZIM file comes to. */
export type ZimAnswer = { resource: Resource } | { movedTo: string } | { entries: ListingEntry[] };

/** Serves the pages of published ZIM files. A file is stored as it is, and read by range. */
export class ZimSites {
  private readonly unpacker = new Unpacker();
  private readonly opening = new SingleFlight<ZimDirectory>();
  private readonly directories = new LRUCache<string, ZimDirectory>({
    max: ZIM_OPEN_FILES,
    ttl: PARSED_RAM_IDLE_MS,
    ttlAutopurge: true,
    updateAgeOnGet: true,
  });

  constructor(private readonly library: Library) {}

  /** `path` and `query` are decoded. A copied site may have a query as part of an entry's path. */
  async answer(edition: NumberedEdition, path: string, query: string): Promise<ZimAnswer> {
    const directory = await this.directoryOf(edition);
    const first = path === '' ? await mainPage(directory) : await find(directory, path, query);
    if (!first && path === '') return { entries: await firstPages(directory) };
    const entry = first && (await directory.resolve(first));
    if (entry?.path === undefined || !entry.content) {
      throw new HttpError(404, 'the collection has no such page');
    }
    // A page is served only at its own path, which its links are relative to.
    if (![path, path + query].includes(entry.path)) return { movedTo: entry.path };
    const id = fileOf(edition).sha256;
    const blob = await openBlob({ id, directory, unpacker: this.unpacker }, entry.content);
    const etag = `${id.slice(0, 32)}-${entry.number}`;
    return {
      resource: {
        status: 200,
        headers: publishedHeaders(edition, entry.content.mediaType, etag),
        length: blob.length,
        outcome: { tier: 'group', detail: 'published' },
        seekable: true,
        open: (start = 0, end = blob.length) =>
          bodyFrom(chunksOf(blob, start, Math.min(end, blob.length))),
        close: () => undefined,
      },
    };
  }

  async directoryOf(edition: NumberedEdition): Promise<ZimDirectory> {
    const id = `${edition.key}/${edition.document.sha256}`;
    const open = async (): Promise<ZimDirectory> => {
      const { path, length } = fileOf(edition);
      const read = (offset: number, length: number): Promise<Buffer> =>
        this.library.readPieces(edition, [{ path, offset, length }]);
      const directory = await ZimDirectory.open(read, length);
      this.directories.set(id, directory);
      return directory;
    };
    return this.directories.get(id) ?? this.opening.run(id, open);
  }
}

function fileOf({ manifest }: NumberedEdition): { path: string; length: number; sha256: string } {
  const file = manifest.files.get(manifest.archive ?? '');
  if (!file) throw new Error('the collection is not a ZIM file');
  return file;
}

async function find(
  directory: ZimDirectory,
  path: string,
  query: string,
): Promise<Entry | undefined> {
  const spellings = [path + query, path, normalName(path)];
  if (path.endsWith('/')) spellings.push(`${path}index.html`);
  if (!directory.header.hasOneNamespace) spellings.push(`A/${path}`);
  for (const spelling of new Set(spellings)) {
    const entry = await directory.find(spelling);
    if (entry) return entry;
  }
  return undefined;
}

async function mainPage(directory: ZimDirectory): Promise<Entry | undefined> {
  const { mainPage, entryCount } = directory.header;
  const isNamed = mainPage !== undefined && mainPage < entryCount;
  return isNamed ? directory.entryAt(mainPage) : find(directory, 'index.html', '');
}

async function firstPages(directory: ZimDirectory): Promise<ListingEntry[]> {
  const entries: ListingEntry[] = [];
  for await (const { path } of directory.entries()) {
    if (entries.push({ name: path }) === ZIM_LISTED_ENTRIES) break;
  }
  return entries;
}

async function* chunksOf(blob: Blob, start: number, end: number): AsyncGenerator<Buffer> {
  for (let at = start; at < end; at += ZIM_CHUNK_BYTES) {
    yield blob.read(at, Math.min(ZIM_CHUNK_BYTES, end - at));
  }
}
