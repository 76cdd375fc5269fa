/** Nix's base32 leaves out e, o, t and u. */
const ALPHABET = '0123456789abcdfghijklmnpqrsvwxyz';
/** 52 digits hold 260 bits, so the first of a SHA-256 is 0 or 1. */
const SHA256 = `[01][${ALPHABET}]{51}|[0-9a-f]{64}`;
const HASHED_NAME = new RegExp(`(?:^|/)nar/(${SHA256})\\.nar(?:\\.\\w+)?$`);
const FILE_HASH = new RegExp(`^FileHash: sha256:(${SHA256})$`, 'm');
const RELATIVE_URL = /^URL: (nar\/.+)$/m;

/** Ends the link to an archive whose name looks like its digest, and is not. */
export const UNHASHED = '?unhashed';

function asDigest(hash: string): string {
  if (hash.length === 64) return `sha256:${hash}`;
  const number = [...hash].reduce((sum, digit) => sum * 32n + BigInt(ALPHABET.indexOf(digit)), 0n);
  // The number's lowest byte is the hash's first.
  const bytes = Buffer.from(number.toString(16).padStart(64, '0'), 'hex').reverse();
  return `sha256:${bytes.toString('hex')}`;
}

export function digestInName(url: string): string | undefined {
  const hash = HASHED_NAME.exec(url)?.[1];
  return hash && asDigest(hash);
}

/**
 * Nix names an archive after its bytes, but some servers name it after what it unpacks to, and may
 * compress it anew. Only the narinfo tells, and its URL is not signed, so that carries the news.
 * Undefined if the narinfo can stay as it is.
 */
export function withUnhashedMarked(narinfo: string): string | undefined {
  const claimed = digestInName(RELATIVE_URL.exec(narinfo)?.[1] ?? '');
  const fileHash = FILE_HASH.exec(narinfo)?.[1];
  if (!claimed || (fileHash && asDigest(fileHash) === claimed)) return undefined;
  return narinfo.replace(RELATIVE_URL, `$&${UNHASHED}`);
}
