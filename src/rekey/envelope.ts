// A new secret on its way to one member. The member being removed can read and forge anything on
// the peer link, so the envelope stands alone: ephemeral X25519, HKDF and ChaCha20-Poly1305 hide
// the secret, and the admin's signature ties it to this recipient and this community.
import {
  createCipheriv,
  createDecipheriv,
  diffieHellman,
  generateKeyPairSync,
  hkdfSync,
  type KeyObject,
  sign,
  verify,
} from 'node:crypto';
import * as v from 'valibot';
import { encodeCbor } from '../base/formats/cbor.ts';
import { bytesOfLength, type CommunityKeys, publicKeyOf, rawPublicOf } from '../identity/index.ts';

const LABEL = 'mashcache rekey 1';
const CIPHER = 'chacha20-poly1305';
const SECRET_BYTES = 32;
const TAG = { authTagLength: 16 };
// Each cipher key is used once, so the nonce need not vary.
const NONCE = Buffer.alloc(12);

export const envelopeSchema = v.object({
  ephemeral: bytesOfLength(32),
  sealed: bytesOfLength(SECRET_BYTES + TAG.authTagLength),
  signature: bytesOfLength(64),
});
export type Envelope = v.InferOutput<typeof envelopeSchema>;

function cipherKey(own: KeyObject, other: Buffer, ephemeral: Buffer, recipient: Buffer): Buffer {
  const shared = diffieHellman({ privateKey: own, publicKey: publicKeyOf('x25519', other) });
  return Buffer.from(hkdfSync('sha256', shared, Buffer.concat([ephemeral, recipient]), LABEL, 32));
}

/** It includes a value of the present secret, so an envelope is void once the member has moved. */
function signedBytes(
  keys: CommunityKeys,
  recipient: Buffer,
  ephemeral: Buffer,
  sealed: Buffer,
): Buffer {
  return encodeCbor([LABEL, keys.derive('rekey'), recipient, ephemeral, sealed]);
}

export function sealSecret(
  secret: Buffer,
  recipient: Buffer,
  keys: CommunityKeys,
  adminPrivate: KeyObject,
): Envelope {
  const { privateKey } = generateKeyPairSync('x25519');
  const ephemeral = rawPublicOf(privateKey);
  const key = cipherKey(privateKey, recipient, ephemeral, recipient);
  const cipher = createCipheriv(CIPHER, key, NONCE, TAG);
  const sealed = Buffer.concat([cipher.update(secret), cipher.final(), cipher.getAuthTag()]);
  const signature = sign(null, signedBytes(keys, recipient, ephemeral, sealed), adminPrivate);
  return { ephemeral, sealed, signature };
}

export function openSecret(
  envelope: Envelope,
  exchangeKey: KeyObject,
  keys: CommunityKeys,
): Buffer {
  const { ephemeral, sealed, signature } = envelope;
  const recipient = rawPublicOf(exchangeKey);
  if (!verify(null, signedBytes(keys, recipient, ephemeral, sealed), keys.adminPublic, signature)) {
    throw new Error("the new key is not signed by this community's admin for this member");
  }
  const key = cipherKey(exchangeKey, ephemeral, ephemeral, recipient);
  const decipher = createDecipheriv(CIPHER, key, NONCE, TAG);
  decipher.setAuthTag(sealed.subarray(SECRET_BYTES));
  return Buffer.concat([decipher.update(sealed.subarray(0, SECRET_BYTES)), decipher.final()]);
}
