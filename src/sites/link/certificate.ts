// Each end of a link has an Ed25519 key for that link alone, in an X.509 certificate that its own
// admin key has signed. Node reads certificates but cannot write them, hence the DER here.
import { createPublicKey, type KeyObject, sign, X509Certificate } from 'node:crypto';
import { shortHash } from '../../base/bytes/sha256.ts';
import { type CommunityKeys, privateKeyOf, publicKeyOf } from '../../identity/index.ts';

/** One end's proof of who it is. */
export interface Credentials {
  link: string;
  certificate: Buffer;
  privateKey: KeyObject;
  /** The public half of the key that signed the certificate. */
  authority: Buffer;
}

const Tag = { integer: 2, bits: 3, id: 6, text: 12, time: 23, longTime: 24, list: 48, set: 49 };

function der(tag: number, ...parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  const { length } = content;
  const size =
    length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}

const ED25519 = der(Tag.list, der(Tag.id, Buffer.from([43, 101, 112])));
const COMMON_NAME = der(Tag.id, Buffer.from([85, 4, 3]));
// A Pi has no clock battery, so a certificate is outdated by a higher serial and never by a date.
const ALWAYS = der(
  Tag.list,
  der(Tag.time, Buffer.from('700101000000Z')),
  der(Tag.longTime, Buffer.from('99991231235959Z')),
);

const nameOf = (text: string): Buffer =>
  der(Tag.list, der(Tag.set, der(Tag.list, COMMON_NAME, der(Tag.text, Buffer.from(text)))));

function integerOf(value: number): Buffer {
  const hex = value.toString(16);
  // Whole bytes, with the top bit clear.
  const padded = hex.length % 2 === 1 ? `0${hex}` : /^[89a-f]/.test(hex) ? `00${hex}` : hex;
  return der(Tag.integer, Buffer.from(padded, 'hex'));
}

export function issueCertificate(
  link: string,
  key: KeyObject,
  serial: number,
  signer: KeyObject,
): Buffer {
  const publicKey = createPublicKey(key).export({ format: 'der', type: 'spki' });
  const fields = [integerOf(serial), ED25519, nameOf('admin'), ALWAYS, nameOf(link), publicKey];
  const signed = der(Tag.list, ...fields);
  return der(Tag.list, signed, ED25519, der(Tag.bits, Buffer.alloc(1), sign(null, signed, signer)));
}

/** Its serial, if that authority signed it for that link. */
export function checkCertificate(
  certificate: Buffer,
  link: string,
  authority: Buffer,
): number | undefined {
  try {
    const read = new X509Certificate(certificate);
    const isSound = read.subject === `CN=${link}` && read.verify(publicKeyOf('ed25519', authority));
    return isSound ? Number.parseInt(read.serialNumber, 16) : undefined;
  } catch {
    return undefined;
  }
}

/** Every member can derive it, and `rekey` changes it. So the log need hold no secret. */
export function linkKeyOf(keys: CommunityKeys, link: string): KeyObject {
  return privateKeyOf('ed25519', keys.derive(`site link ${link}`));
}

export function isCertificateOf(certificate: Buffer, key: KeyObject): boolean {
  return new X509Certificate(certificate).checkPrivateKey(key);
}

export function authorityOfSite({ adminPublic }: CommunityKeys): Buffer {
  return adminPublic.export({ format: 'der', type: 'spki' }).subarray(-32);
}

export function siteIdOf(authority: Buffer): string {
  return shortHash(authority);
}

export function tlsOptionsOf({ certificate, privateKey }: Credentials) {
  return {
    cert: new X509Certificate(certificate).toString(),
    key: privateKey.export({ format: 'pem', type: 'pkcs8' }),
    // An empty list spares loading the system's authorities, which no link consults.
    ca: [],
    minVersion: 'TLSv1.3' as const,
    // ChaCha20 suits boards without AES instructions.
    ciphers: 'TLS_CHACHA20_POLY1305_SHA256',
  };
}
