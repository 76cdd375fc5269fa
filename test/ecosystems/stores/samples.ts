import { sha256 } from '../../support/origin.ts';

/** As Nix prints a hash: five bits at a time, from the end. */
export function nixBase32(hex: string): string {
  const bytes = Buffer.from(hex, 'hex');
  const digits = Array.from({ length: 52 }, (_, place) => {
    const [at, shift] = [(place * 5) >> 3, (place * 5) & 7];
    return '0123456789abcdfghijklmnpqrsvwxyz'[((bytes[at] | (bytes[at + 1] << 8)) >> shift) & 31];
  });
  return digits.reverse().join('');
}

export const narinfo = (url: string, fileHash?: string) =>
  [
    `StorePath: /nix/store/${'a'.repeat(32)}-app`,
    `URL: ${url}`,
    'Compression: xz',
    ...(fileHash ? [`FileHash: sha256:${fileHash}`] : []),
    `NarHash: sha256:${'1'.repeat(52)}`,
    'Sig: example.org-1:c2lnbmF0dXJl\n',
  ].join('\n');

export const ostreeObject = (checksum: string, type: string) =>
  `/objects/${checksum.slice(0, 2)}/${checksum.slice(2)}.${type}`;

export const opkgList = (name: string, bytes: Buffer) =>
  `Package: app\nFilename: ${name}\nSize: ${bytes.length}\nSHA256sum: ${sha256(bytes)}\nDescription:  An app\n\n`;

export function boardIndex(url: string, bytes: Buffer) {
  const archive = { url, checksum: `SHA-256:${sha256(bytes)}`, size: `${bytes.length}` };
  const platforms = [{ name: 'App', help: { online: 'https://example.org/help' }, ...archive }];
  const tools = [{ name: 'gcc', systems: [{ host: 'x86_64-linux-gnu', ...archive }] }];
  return { packages: [{ name: 'app', websiteURL: 'https://example.org/', platforms, tools }] };
}
