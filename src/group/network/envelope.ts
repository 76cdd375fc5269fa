import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import * as v from 'valibot';
import { decodeCbor, encodeCbor } from '../../base/formats/cbor.ts';
import type { CommunityKeys } from '../../identity/index.ts';
import { GROUP_DATAGRAM_BYTES } from '../limits.ts';
import { type Frame, frameSchema } from '../protocol/messages.ts';

// "MC", a version, a community tag, a nonce, the encrypted frame, an authentication tag.
const MAGIC = 0x4d43;
const VERSION = 1;
const CIPHER = 'chacha20-poly1305';
const TAG_START = 3;
const HEADER_BYTES = 7;
const BODY_START = HEADER_BYTES + 12;
const authTagLength = 16;

export const ENVELOPE_BYTES = BODY_START + authTagLength;

export type Refusal = 'malformed' | 'foreign' | 'newer' | 'forged' | 'unknown';

/** Seals frames with the community's key, and opens them. */
export class Envelope {
  private readonly key: Buffer;
  private readonly header = Buffer.alloc(HEADER_BYTES);

  constructor(keys: Pick<CommunityKeys, 'derive'>) {
    this.key = keys.derive('datagram');
    this.header.writeUInt16BE(MAGIC);
    this.header[2] = VERSION;
    keys.derive('datagram-tag').copy(this.header, TAG_START);
  }

  seal(frame: Frame): Buffer {
    const plain = encodeCbor(frame);
    const nonce = randomBytes(BODY_START - HEADER_BYTES);
    const cipher = createCipheriv(CIPHER, this.key, nonce, { authTagLength });
    cipher.setAAD(this.header, { plaintextLength: plain.length });
    const body = [cipher.update(plain), cipher.final()];
    return Buffer.concat([this.header, nonce, ...body, cipher.getAuthTag()]);
  }

  /** What the header alone rules out, at almost no cost. */
  screen(datagram: Buffer): Refusal | undefined {
    if (datagram.length < ENVELOPE_BYTES || datagram.readUInt16BE() !== MAGIC) return 'malformed';
    if (communityTagOf(datagram) !== communityTagOf(this.header)) return 'foreign';
    if (datagram.readUInt8(2) > VERSION) return 'newer';
    return datagram.length > GROUP_DATAGRAM_BYTES ? 'malformed' : undefined;
  }

  open(datagram: Buffer): Frame | Refusal {
    const refusal = this.screen(datagram);
    if (refusal) return refusal;
    const body = datagram.subarray(BODY_START, -authTagLength);
    const nonce = datagram.subarray(HEADER_BYTES, BODY_START);
    const decipher = createDecipheriv(CIPHER, this.key, nonce, { authTagLength });
    decipher.setAAD(datagram.subarray(0, HEADER_BYTES), { plaintextLength: body.length });
    decipher.setAuthTag(datagram.subarray(-authTagLength));
    const plain = decipher.update(body);
    try {
      decipher.final();
    } catch {
      return 'forged';
    }
    try {
      return v.parse(frameSchema, decodeCbor(plain));
    } catch {
      // Authentic, so most likely a kind of message that a later release added.
      return 'unknown';
    }
  }
}

export function communityTagOf(datagram: Buffer): number {
  return datagram.readUInt32BE(TAG_START);
}
