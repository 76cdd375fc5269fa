// What bad cards and power cuts do to a data folder.
import {
  closeSync,
  openSync,
  readdirSync,
  readSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';

export function partFiles(dataDir) {
  const root = join(dataDir, 'cache');
  return readdirSync(root, { recursive: true })
    .filter((name) => /[0-9a-f]{32}$/.test(name))
    .map((name) => join(root, name));
}

/** A negative position counts from the end. */
export function flipBit(path, position) {
  const at = position < 0 ? statSync(path).size + position : position;
  const file = openSync(path, 'r+');
  const byte = Buffer.alloc(1);
  readSync(file, byte, 0, 1, at);
  writeSync(file, Buffer.of(byte[0] ^ 1), 0, 1, at);
  closeSync(file);
}

export const rot = (path, random) => flipBit(path, Math.floor(random() * statSync(path).size));

/** Files that were renamed before their bytes reached the card. */
export function tear(path, random) {
  const { size } = statSync(path);
  const harms = [
    () => truncateSync(path, 0),
    () => truncateSync(path, Math.floor(random() * size)),
    () => writeFileSync(path, Buffer.alloc(size)),
    () => rmSync(path),
  ];
  harms[Math.floor(random() * harms.length)]();
}

/** A running agent may delete a file at any moment. */
export function ignoringGone(action) {
  try {
    action();
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
  }
}

/** Harms a share of the parts, and perhaps the index. */
export function damage(dataDir, harm, share, random) {
  const index = join(dataDir, 'cache', 'index');
  const victims = [index].filter(() => random() < 0.5);
  ignoringGone(() => {
    for (const path of [...partFiles(dataDir).filter(() => random() < share), ...victims]) {
      harm(path, random);
    }
  });
}
