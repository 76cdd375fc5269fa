import type { KeyObject } from 'node:crypto';
import * as v from 'valibot';
import { sha256Hex } from '../../base/bytes/sha256.ts';
import { messageOf, UserError } from '../../base/errors.ts';
import { encodeCbor } from '../../base/formats/cbor.ts';
import { bytes } from '../../base/formats/schemas.ts';
import { decodeVersioned, FIRST_FORMAT, NewerFormatError } from '../../base/formats/versioned.ts';
import { type CommandOf, isOfType, openEntry } from '../../log/index.ts';
import { decodeManifest, type Manifest } from '../coding/manifest.ts';

/** Another site sent what its publisher did not sign. */
export class WrongBytesError extends UserError {}

/** The attachment in which a copy keeps its source's proof, to pass it on. */
export const PROOF_ATTACHMENT = 'source/proof';

const proofSchema = v.object({ entry: bytes, manifest: bytes });

export interface Proven {
  command: CommandOf<'publish'>;
  clock: number;
  manifest: Manifest;
}

/** The signed entry of the log names the manifest's digest, and the manifest each file's. */
export function encodeProof(entry: Buffer, manifest: Buffer): Buffer {
  return encodeCbor({ format: FIRST_FORMAT.version, entry, manifest });
}

/** Throws unless the admin signed this collection, and signed that it is shared. */
export function openProof(proof: Buffer, adminPublic: KeyObject): Proven {
  try {
    const { entry: sealed, manifest } = decodeVersioned(proof, proofSchema, 'a shared collection');
    const entry = openEntry(sealed, adminPublic);
    if (!isOfType(entry, 'publish') || !entry.command.share) throw new Error('it is not shared');
    const { command, clock } = entry;
    if (sha256Hex(manifest) !== command.document.sha256) {
      throw new Error('its manifest is not the one that was signed');
    }
    return { command, clock, manifest: decodeManifest(manifest) };
  } catch (error) {
    if (error instanceof NewerFormatError) throw error;
    throw new WrongBytesError(`the collection that was offered is refused: ${messageOf(error)}`);
  }
}
