import { totalmem } from 'node:os';
import { MINUTE_MS, MiB } from '../../base/units.ts';

export interface ReadingLimits {
  /** Of the whole process that reads. */
  memoryBytes: number;
  /** For one file, or one page of a PDF. */
  stepMs: number;
  fileMs: number;
}

/** A PDF of 260 pages needs 120 MiB, and about a minute on a small board. */
export function readingLimits(): ReadingLimits {
  const memory = Math.min(totalmem(), process.constrainedMemory?.() || Infinity);
  const memoryBytes = Math.max(256 * MiB, Math.min(memory / 2, 1024 * MiB));
  return { memoryBytes, stepMs: 30_000, fileMs: 10 * MINUTE_MS };
}

/** A file is read whole, and its parser needs the rest of the memory. */
export const FILE_SHARE_OF_MEMORY = 1 / 3;

/** How often the reading process's memory is looked at. */
export const MEMORY_CHECK_MS = 50;

/** What is unpacked from a zip file, in one part and in all. Pictures are never unpacked. */
export const ZIP_PART_BYTES = 64 * MiB;
export const ZIP_TOTAL_BYTES = 256 * MiB;

/** About 3,000 printed pages. The rest of a longer document is not searched. */
export const TEXT_MAX_CHARS = 8_000_000;

export const TITLE_MAX_CHARS = 300;
