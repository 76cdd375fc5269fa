import { digestOf } from '../kit/indexes/digest-table.ts';

/** Strongest first. */
const ALGORITHMS = ['sha512', 'sha256', 'sha1'];

/** The strongest digest in a Subresource Integrity value, such as `sha512-BASE64`. */
export function digestInIntegrity(integrity: unknown): string | undefined {
  const all = `${integrity}`.split(/\s+/);
  for (const algorithm of ALGORITHMS) {
    const hashes = all.filter((hash) => hash.startsWith(`${algorithm}-`));
    // Several hashes of one kind mean that any of them may match.
    const [, base64 = ''] = (hashes.length === 1 && /-([^?]*)/.exec(hashes[0] ?? '')) || [];
    const digest = digestOf(algorithm, Buffer.from(base64, 'base64').toString('hex'));
    if (digest) return digest;
  }
  return undefined;
}
