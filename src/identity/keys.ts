import {
  createPrivateKey,
  createPublicKey,
  hkdfSync,
  type KeyObject,
  randomBytes,
} from 'node:crypto';
import * as v from 'valibot';
import type { CommunityKeys } from './types.ts';

/** What a key or an invite carries. */
export interface KeyMaterial {
  secret: Buffer;
  adminPublic: Buffer;
  /** The private half of the admin key. */
  adminSeed?: Buffer;
  seeds: string[];
}

// What RFC 8410 puts before the 32 bytes of a key.
const DER_PREFIXES = {
  ed25519: { pkcs8: '302e020100300506032b657004220420', spki: '302a300506032b6570032100' },
  x25519: { pkcs8: '302e020100300506032b656e04220420', spki: '302a300506032b656e032100' },
};
type Curve = keyof typeof DER_PREFIXES;

export function bytesOfLength(length: number): v.GenericSchema<unknown, Buffer> {
  return v.pipe(
    v.instance(Uint8Array),
    v.check((bytes) => bytes.length === length),
    v.transform((bytes) => Buffer.from(bytes)),
  );
}

export function privateKeyOf(curve: Curve, raw: Uint8Array): KeyObject {
  const key = Buffer.concat([Buffer.from(DER_PREFIXES[curve].pkcs8, 'hex'), raw]);
  return createPrivateKey({ key, format: 'der', type: 'pkcs8' });
}

export function publicKeyOf(curve: Curve, raw: Uint8Array): KeyObject {
  const key = Buffer.concat([Buffer.from(DER_PREFIXES[curve].spki, 'hex'), raw]);
  return createPublicKey({ key, format: 'der', type: 'spki' });
}

export function rawPublicOf(privateKey: KeyObject): Buffer {
  return createPublicKey(privateKey).export({ format: 'der', type: 'spki' }).subarray(-32);
}

export const publicOfSeed = (seed: Buffer): Buffer => rawPublicOf(privateKeyOf('ed25519', seed));

export function generateKey(): KeyMaterial {
  const adminSeed = randomBytes(32);
  return { secret: randomBytes(32), adminSeed, adminPublic: publicOfSeed(adminSeed), seeds: [] };
}

export function communityKeysOf({ secret, adminPublic, adminSeed }: KeyMaterial): CommunityKeys {
  const derive = (purpose: string): Buffer =>
    Buffer.from(hkdfSync('sha256', secret, 'mashcache 1', purpose, 32));
  return {
    community: derive('community name').toString('hex', 0, 4),
    derive,
    adminPublic: publicKeyOf('ed25519', adminPublic),
    adminPrivate: adminSeed && privateKeyOf('ed25519', adminSeed),
  };
}
