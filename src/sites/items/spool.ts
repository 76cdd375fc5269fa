import { randomUUID } from 'node:crypto';
import { type FileHandle, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { type Body, bodyOf } from '../../base/bytes/body.ts';
import { KiB } from '../../base/units.ts';
import { SPOOL_IN_RAM_BYTES } from '../limits.ts';

const READ_BYTES = 256 * KiB;

/** Where a friend's bytes wait until all of them have been checked. */
export interface Spool {
  write(chunk: Buffer, position: number): Promise<void>;
  read(start: number, end: number): Body;
  release(): void;
}

export async function openSpool(folder: string, length: number): Promise<Spool> {
  if (length <= SPOOL_IN_RAM_BYTES) return inRam(Buffer.alloc(length));
  const path = join(folder, `spool.${randomUUID()}.tmp`);
  const file = await open(path, 'wx+', 0o600);
  // With no name, it cannot be left behind by a crash.
  await rm(path, { force: true }).catch(() => undefined);
  return onDisk(file);
}

function inRam(bytes: Buffer): Spool {
  return {
    write: async (chunk, position) => void chunk.copy(bytes, position),
    read: (start, end) => bodyOf(bytes.subarray(start, end)),
    release: () => undefined,
  };
}

function onDisk(file: FileHandle): Spool {
  return {
    async write(chunk, position) {
      const { bytesWritten } = await file.write(chunk, 0, chunk.length, position);
      if (bytesWritten < chunk.length) throw new Error('the disk is full');
    },
    read(start, end) {
      const buffer = Buffer.allocUnsafeSlow(Math.min(READ_BYTES, end - start));
      let position = start;
      return {
        async read() {
          if (position >= end) return undefined;
          const wanted = Math.min(buffer.length, end - position);
          const { bytesRead } = await file.read(buffer, 0, wanted, position);
          if (bytesRead === 0) throw new Error('the spool is shorter than it was');
          position += bytesRead;
          return buffer.subarray(0, bytesRead);
        },
        close: () => undefined,
      };
    },
    release: () => void file.close().catch(() => undefined),
  };
}
