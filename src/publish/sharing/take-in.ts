import { createHash, type Hash } from 'node:crypto';
import { sha256Hex } from '../../base/bytes/sha256.ts';
import { UserError } from '../../base/errors.ts';
import { FileTable } from '../coding/file-table.ts';
import {
  attachmentPath,
  inBatches,
  lengthOf,
  type Piece,
  readBatches,
  recordOf,
  type Tables,
} from '../coding/pieces.ts';
import type { Desk } from '../intake/desk.ts';
import type { PublishResult } from '../intake/publisher.ts';
import { CALL_CONTENT_BYTES, SHARED_READ_PIECES } from '../limits.ts';
import type { ShardParts } from '../parts.ts';
import { collectionKey, nameProblem, normalName } from '../paths.ts';
import type { Library } from '../serve/library.ts';
import type { TakeInRequest } from '../types.ts';
import { PooledDrafts } from './drafts.ts';
import { openProof, PROOF_ATTACHMENT, WrongBytesError } from './proof.ts';

/** Publishes a copy of another site's collection, coded afresh for this community's domains. */
export async function takeIn(
  parts: ShardParts,
  { library, desk }: { library: Library; desk: Desk },
  { site, proof, share, signal, progress = () => undefined, ...request }: TakeInRequest,
): Promise<PublishResult> {
  const name = normalName(request.name);
  const problem = nameProblem(name);
  if (problem) throw new UserError(`"${name}" ${problem}`);
  const { command, clock, manifest } = openProof(proof, request.adminPublic);
  if (command.name !== normalName(request.nameThere ?? command.name)) {
    throw new WrongBytesError('another collection was offered than the one that was asked for');
  }
  const id = command.document.sha256;
  const from = { site, name: command.name, version: command.version, id, clock };
  const attachments = FileTable.of([
    ...[...manifest.attachments.values()].filter(({ path }) => path !== PROOF_ATTACHMENT),
    { path: PROOF_ATTACHMENT, length: proof.length, sha256: sha256Hex(proof) },
  ]);
  // A copy, as the files are given new addresses.
  const tables = { files: new FileTable(Buffer.from(manifest.files.rows)), attachments };
  const drafts = new PooledDrafts(parts, library, collectionKey(name));

  async function fetch(pieces: Piece[]): Promise<Buffer> {
    const content = await request.fetch(id, pieces);
    if (content.length !== lengthOf(pieces)) throw new WrongBytesError('a read came back cut');
    drafts.noteProgress();
    return content;
  }

  /** From the nearest place that has them. */
  async function gather(pieces: Piece[]): Promise<Buffer> {
    const at = pieces.findIndex(({ path }) => path === attachmentPath(PROOF_ATTACHMENT));
    const own = pieces[at];
    if (own) {
      const [head, tail] = [await gather(pieces.slice(0, at)), await gather(pieces.slice(at + 1))];
      return Buffer.concat([head, proof.subarray(own.offset, own.offset + own.length), tail]);
    }
    const batches = inBatches(pieces, CALL_CONTENT_BYTES, SHARED_READ_PIECES);
    return readBatches(
      batches,
      async (batch) => (await drafts.read(tables, batch)) ?? fetch(batch),
    );
  }

  const check = fileChecker(tables);
  let checked: Promise<unknown> = Promise.resolve();
  // Reads overlap, but a file is hashed in order.
  function read(pieces: Piece[]): Promise<Buffer> {
    const inTurn = Promise.allSettled([gather(pieces), checked]).then(([read, before]) => {
      if (before.status === 'rejected') throw before.reason;
      if (read.status === 'rejected') throw read.reason;
      check(pieces, read.value);
      return read.value;
    });
    checked = inTurn;
    return inTurn;
  }

  try {
    const { archive } = manifest;
    const edition = { ...tables, name, archive, mirror: command.mirror, share, from };
    return await desk.publish(edition, { signal, progress }, read, drafts);
  } catch (error) {
    if (!(error instanceof WrongBytesError)) throw error;
    // Which of a file's pieces was wrong cannot be told, nor who sent those of an earlier run.
    await drafts.discard();
    throw drafts.wasRead ? new UserError(`${error.message}; the next try starts afresh`) : error;
  }
}

/** Takes the pieces of each file in order, and throws when one ends that is not as it was signed. */
function fileChecker(tables: Tables): (pieces: Piece[], content: Buffer) => void {
  let hash: Hash = createHash('sha256');
  return (pieces, content) => {
    let at = 0;
    for (const { path, offset, length } of pieces) {
      hash.update(content.subarray(at, at + length));
      at += length;
      const file = recordOf(tables, path);
      if (file && offset + length < file.length) continue;
      if (hash.digest('hex') !== file?.sha256) {
        throw new WrongBytesError(`${path} is not what its publisher signed`);
      }
      hash = createHash('sha256');
    }
  };
}
