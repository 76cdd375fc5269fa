import { callAgent } from '../../control/index.ts';
import { decodeManifest } from '../coding/manifest.ts';
import { inBatches, LIST_PATH, type Piece, readBatches } from '../coding/pieces.ts';
import { COLLECTION_FIND_CALL, COLLECTION_READ_CALL } from '../commands.ts';
import { CALL_CONTENT_BYTES } from '../limits.ts';
import { openCollection } from '../open-collection.ts';
import type { ListedCollection, OpenCollection } from '../types.ts';

/** The current version of a collection, as a command reads it through its agent. */
export async function openPublishedCopy(
  dataDir: string,
  name: string,
): Promise<(OpenCollection & ListedCollection) | undefined> {
  const { found } = await callAgent(dataDir, COLLECTION_FIND_CALL, { name });
  if (!found) return undefined;
  const read = (pieces: Piece[]): Promise<Buffer> =>
    readBatches(inBatches(pieces, CALL_CONTENT_BYTES), async (batch) => {
      const args = { name, id: found.id, pieces: batch };
      return Buffer.from((await callAgent(dataDir, COLLECTION_READ_CALL, args)).base64, 'base64');
    });
  const encoded = await read([{ path: LIST_PATH, offset: 0, length: found.manifestBytes }]);
  return { ...found, ...openCollection(found, decodeManifest(encoded), read) };
}
