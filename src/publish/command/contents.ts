import type { FileTable } from '../coding/file-table.ts';
import type { ReadPieces } from '../coding/pieces.ts';
import { mediaTypeOf } from '../serve/media-types.ts';
import type { Contents } from '../types.ts';

/** What a command sends: a folder, a ZIM file, or a collection that is published already. */
export interface Source {
  files: FileTable;
  archive?: string;
  read: ReadPieces;
  /** Reads in any order, where `read` does not. */
  peek?: ReadPieces;
  locate?(path: string): string | undefined;
}

export function contentsOf(source: Source): Contents {
  const read: ReadPieces = (pieces) => source.peek?.(pieces) ?? source.read(pieces);
  return {
    async *documents(wants = () => true) {
      const archive = source.files.get(source.archive ?? '');
      if (archive) {
        const { pagesOf } = await import('../zim/pages.ts');
        const { path } = archive;
        yield* pagesOf((offset, length) => read([{ path, offset, length }]), archive.length, wants);
        return;
      }
      for (const { path, length, sha256 } of source.files.values()) {
        const mediaType = mediaTypeOf(path);
        if (!wants(path, mediaType)) continue;
        const location = source.locate?.(path);
        const readWhole = (): Promise<Buffer> => read([{ path, offset: 0, length }]);
        yield { path, length, sha256, mediaType, location, read: readWhole };
      }
    },
  };
}
