import { sha256 } from '../support/origin.ts';

const PACKED_STANZA = `Package: app\nFilename: pool/main/app_1.0_all.deb\nSHA256: ${sha256('packed')}\n`;

/** One list of packages, as the xz and zstd programs compress it. Node can write neither. */
export const packedList = {
  text: Buffer.from('Package: filler\n\n'.repeat(20_000) + PACKED_STANZA),
  xz: Buffer.from(
    '/Td6WFoAAATm1rRGAgAhARYAAAB0L+Wj5TCZAPFdACgYSGbb2jCF/hbjhfV1wIhgffy3mHKTKbBGz0gzivDuNjnX' +
      'XLX1ooip1QNaCIPTnMyMHRPbmiMr6GxNrF5DS8xMOcR0N6+yy399nIxDKwQQ1ymmHkQE9Vu7rLPcNPAO6LHSmIu7' +
      'Cb9eF6GDKFar0k3aii8vjyThcJ6nI1/sKMuF0ZWNVy1qo9sVPNNw3OifDnL74Ow7jQiGuuJAyYOGmMKsfeEPIXqy' +
      'P+LXRi0p3eI5zD7AN2muk4y2vTCOr67vRgs52BLLqsYbkFN5jUR4BBG45MFOTfHFBIF53p3emOnv8dyu6i+mbljR' +
      'JHPm41nUegAAAAAAdQ+m+gi8qycAAY0CmuEUALnsyE+xxGf7AgAAAAAEWVo=',
    'base64',
  ),
  zst: Buffer.from(
    'KLUv/QRYzAAAiFBhY2thZ2U6IGZpbGxlcgoKAQDZ/ymfS0wAAAhjAQD8/zkQAjUDACIHFxhwRW5AfEzpLetzkyYk' +
      '97ZcfSEHIMBFEQJGXaFC7JxnvOtoJsamusDVePMrIXxqeDL1F7dt1s5Veq7LqoKRCQGCgdlmg3M/zoCO904oyBPC' +
      'LcsTjE6utEMC5r0/AQAlMDkQAitwhBg=',
    'base64',
  ),
};

/** Laid out as a tar archive is: a 512-byte header before each file, and zeros after it. */
export function pacmanDatabase(files: Record<string, Buffer>) {
  const padded = (text) =>
    Buffer.concat([Buffer.from(text)], Math.ceil(Buffer.byteLength(text) / 512) * 512);
  return Buffer.concat(
    Object.entries(files).flatMap(([name, bytes]) => [
      padded(`${name}/desc`),
      padded(`%FILENAME%\n${name}\n\n%NAME%\napp\n\n%SHA256SUM%\n${sha256(bytes)}\n\n`),
    ]),
  );
}

function fileTags(path: string, bytes: Buffer) {
  const checksum = `<checksum type="sha256" pkgid="YES">${sha256(bytes)}</checksum>`;
  return `${checksum}<open-checksum type="sha256">${sha256('')}</open-checksum>\n<location href="${path.replaceAll('&', '&amp;')}"/>`;
}

export function primaryXml(files: Record<string, Buffer>) {
  const packages = Object.entries(files).map(
    ([path, bytes]) => `<package type="rpm">${fileTags(path, bytes)}</package>`,
  );
  return Buffer.from(`<metadata>${packages.join('\n')}</metadata>`);
}

export function repomdXml(primaryPath: string, primary: Buffer) {
  return Buffer.from(
    `<repomd><data type="primary">${fileTags(primaryPath, primary)}</data></repomd>`,
  );
}
