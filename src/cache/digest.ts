import { createHash, type Hash } from 'node:crypto';
import type { Body } from '../base/bytes/body.ts';
import { HttpError } from '../base/errors.ts';

export class DigestError extends HttpError {
  constructor(url: string, digest: string) {
    super(502, `the bytes of ${url.split('?')[0]} do not match their digest ${digest}`);
  }
}

const GIT_BLOB = 'git-sha1';

export function algorithmOf(digest: string): string {
  return digest.slice(0, digest.indexOf(':'));
}

/** A git blob's hash starts with its length, so without one it cannot be checked in a stream. */
export function isCheckable(digest: string, length: number | undefined): boolean {
  return length !== undefined || algorithmOf(digest) !== GIT_BLOB;
}

export function hashFor(digest: string, length: number | undefined): Hash {
  const algorithm = algorithmOf(digest);
  if (algorithm === GIT_BLOB) return createHash('sha1').update(`blob ${length}\0`);
  return createHash(algorithm);
}

export function agrees(hash: Hash, digest: string): boolean {
  return digest.toLowerCase() === `${algorithmOf(digest)}:${hash.digest('hex')}`;
}

export function hasDigest(bytes: Buffer, digest: string): boolean {
  return agrees(hashFor(digest, bytes.length).update(bytes), digest);
}

/** Fails in place of the last chunk, so that no reader gets a wrong body whole. */
export function verified(
  body: Body,
  digest: string,
  item: { url: string; length?: number },
  onMismatch?: () => void,
): Body {
  const hash = hashFor(digest, item.length);
  let seen = 0;
  let checked = false;
  return {
    async read() {
      const chunk = await body.read();
      if (checked) return chunk;
      if (chunk) {
        hash.update(chunk);
        seen += chunk.length;
        if (seen < (item.length ?? Infinity)) return chunk;
      }
      checked = true;
      if (agrees(hash, digest)) return chunk;
      onMismatch?.();
      throw new DigestError(item.url, digest);
    },
    close: () => body.close(),
  };
}
