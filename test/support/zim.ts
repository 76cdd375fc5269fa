import { createHash } from 'node:crypto';

const BLOCK_BYTES = 128 * 1024;

function little(value, bytes) {
  const buffer = Buffer.alloc(8);
  buffer.writeBigUInt64LE(BigInt(value));
  return buffer.subarray(0, bytes);
}

/** A zstd frame of raw blocks, which declares a window of 2 to the power of `windowLog`. */
export function storedZstd(content, windowLog = 23) {
  const parts = [Buffer.of(0x28, 0xb5, 0x2f, 0xfd, 0, (windowLog - 10) << 3)];
  for (let at = 0; at < content.length; at += BLOCK_BYTES) {
    const block = content.subarray(at, at + BLOCK_BYTES);
    parts.push(little(block.length * 8 + Number(at + BLOCK_BYTES >= content.length), 3), block);
  }
  return Buffer.concat(parts);
}

function clusterOf(blobs, { flags = 1, pack = (content) => content }) {
  const width = flags & 0x10 ? 8 : 4;
  const offsets = [width * (blobs.length + 1)];
  for (const { length } of blobs) offsets.push(offsets.at(-1) + length);
  const content = Buffer.concat([...offsets.map((offset) => little(offset, width)), ...blobs]);
  return Buffer.concat([Buffer.of(flags), pack(content)]);
}

/**
 * `entries` maps "NAMESPACE/path" to `{ content, type, title, cluster }` or `{ redirect }`.
 * Each of `clusters` has its first byte, `flags`, and `pack`, which compresses it.
 */
export function writeZim(entries, { version = [6, 1], main = undefined, clusters = [{}] } = {}) {
  const names = Object.keys(entries).sort((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
  const typeOf = ({ type = 'text/html' }) => type;
  const types = [...new Set(Object.values(entries).map(typeOf))];
  const blobs = clusters.map(() => []);
  const rows = names.map((name) => {
    const { content, title = '', cluster = 0, redirect } = entries[name];
    const type = redirect ? 0xffff : types.indexOf(typeOf(entries[name]));
    const numbers = redirect
      ? [names.indexOf(redirect)]
      : [cluster, blobs[cluster].push(Buffer.from(content)) - 1];
    return Buffer.concat([
      little(type, 2),
      Buffer.from(`\0${name[0]}\0\0\0\0`),
      ...numbers.map((number) => little(number, 4)),
      Buffer.from(`${name.slice(2)}\0${title}\0`),
    ]);
  });
  const parts = [Buffer.alloc(80)];
  let end = 80;
  const append = (part) => {
    parts.push(part);
    end += part.length;
    return end - part.length;
  };
  const appendList = (numbers, width) =>
    append(Buffer.concat(numbers.map((number) => little(number, width))));
  const typesAt = append(Buffer.from(`${types.join('\0')}\0\0`));
  const clustersAt = clusters.map((options, at) => append(clusterOf(blobs[at], options)));
  const titleOf = (number) =>
    names[number][0] + (entries[names[number]].title ?? names[number].slice(2));
  const byTitle = [...names.keys()].sort((a, b) => (titleOf(a) < titleOf(b) ? -1 : 1));
  const lists = [
    appendList(rows.map(append), 8),
    appendList(byTitle, 4),
    appendList(clustersAt, 8),
  ];
  parts[0] = Buffer.concat([
    little(0x044d495a, 4),
    ...version.map((number) => little(number, 2)),
    Buffer.alloc(16, 7),
    ...[names.length, clusters.length].map((count) => little(count, 4)),
    ...[...lists, typesAt].map((at) => little(at, 8)),
    ...[main ? names.indexOf(main) : 0xffffffff, 0xffffffff].map((page) => little(page, 4)),
    little(end, 8),
  ]);
  return withChecksum(Buffer.concat(parts));
}

export const withChecksum = (body) =>
  Buffer.concat([body, createHash('md5').update(body).digest()]);
