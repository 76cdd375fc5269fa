import { HttpError } from '../base/errors.ts';
import type { Manifest } from './coding/manifest.ts';
import { attachmentPath, type ReadPieces } from './coding/pieces.ts';
import type { OpenCollection } from './types.ts';

/** The same for an agent, which reads shards, and for a command, which asks its agent. */
export function openCollection(
  { name, version, id }: Pick<OpenCollection, 'name' | 'version' | 'id'>,
  { files, attachments, archive }: Manifest,
  read: ReadPieces,
): OpenCollection {
  async function readAttachment(attached: string, start = 0, end = Infinity): Promise<Buffer> {
    const record = attachments.get(attached);
    if (!record) throw new HttpError(404, `the collection has no attachment ${attached}`);
    const length = Math.min(end, record.length) - start;
    if (length <= 0) return Buffer.alloc(0);
    return read([{ path: attachmentPath(attached), offset: start, length }]);
  }
  return { name, version, id, files, attachments, archive, read, readAttachment };
}
