import { HttpError } from '../../base/errors.ts';
import { formatBytes } from '../../base/format.ts';
import { documentName } from '../../log/index.ts';
import { spaceOf } from '../../store/index.ts';
import { attachmentPath, lengthOf, type Piece } from '../coding/pieces.ts';
import { SHARED_READ_BYTES, SHARED_READ_PIECES } from '../limits.ts';
import { commandAt, type ShardParts } from '../parts.ts';
import { collectionKey } from '../paths.ts';
import type { Library, NumberedEdition } from '../serve/library.ts';
import { encodeProof, PROOF_ATTACHMENT } from './proof.ts';

async function sharedEdition(
  parts: ShardParts,
  library: Library,
  name: string,
): Promise<NumberedEdition | undefined> {
  // First the log, so that not even a failure tells of a collection that is not shared.
  if (!commandAt(parts, collectionKey(name))?.share) return undefined;
  const edition = await library.edition(name);
  return edition?.share ? edition : undefined;
}

export async function exportShared(
  parts: ShardParts,
  library: Library,
  name: string,
): Promise<Buffer | undefined> {
  const edition = await sharedEdition(parts, library, name);
  if (!edition) return undefined;
  const { key, document, manifest, from } = edition;
  if (from) {
    const length = manifest.attachments.get(PROOF_ATTACHMENT)?.length ?? 0;
    const path = attachmentPath(PROOF_ATTACHMENT);
    return library.readPieces(edition, [{ path, offset: 0, length }]);
  }
  const content = await parts.blobs.read(spaceOf(key), documentName(document));
  if (!content) throw new HttpError(503, 'cannot read the manifest just now');
  const [entry, command] = [parts.log.commands.get(key), commandAt(parts, key)];
  const isCurrent = entry && command?.share && command.document.sha256 === document.sha256;
  return isCurrent ? encodeProof(entry.sealed, content) : exportShared(parts, library, name);
}

/** Files are asked for by path, so what an earlier version has left in a stripe stays here. */
export async function readShared(
  parts: ShardParts,
  library: Library,
  { name, id, pieces }: { name: string; id: string; pieces: Piece[] },
): Promise<Buffer> {
  if (pieces.length > SHARED_READ_PIECES || lengthOf(pieces) > SHARED_READ_BYTES) {
    const limit = `${SHARED_READ_PIECES} pieces and ${formatBytes(SHARED_READ_BYTES)}`;
    throw new HttpError(413, `one read takes at most ${limit}`);
  }
  const edition = await sharedEdition(parts, library, name);
  if (!edition) throw new HttpError(404, 'no collection of that name is shared');
  if (id !== (edition.from?.id ?? edition.document.sha256)) {
    throw new HttpError(410, 'the collection has changed');
  }
  return library.readPieces(edition, pieces);
}
