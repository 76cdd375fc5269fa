import pLimit from 'p-limit';
import { formatBytes } from '../../base/format.ts';
import { formatOf } from './formats.ts';
import { FILE_SHARE_OF_MEMORY, type ReadingLimits, readingLimits } from './limits.ts';
import { ReadingProcess } from './reading-process.ts';
import type { DocumentFile, Extraction } from './types.ts';
import { unreadable } from './unreadable.ts';

/** Reads documents, one at a time, in a process that is replaced whenever a file kills it. */
export class Extractor {
  private readonly inTurn = pLimit(1);
  private process: ReadingProcess | undefined;

  constructor(private readonly limits: ReadingLimits = readingLimits()) {}

  /** A bad file gives a `problem`. It rejects only if `open` fails, or no process can be started. */
  extract(file: DocumentFile): Promise<Extraction> {
    return this.inTurn(async () => {
      const { path, length } = file;
      const format = formatOf(path, file.mediaType);
      if (!format) return unreadable(path, 'it is not a kind of document that can be read');
      const most = this.limits.memoryBytes * FILE_SHARE_OF_MEMORY;
      if (length > most) return unreadable(path, `it is larger than ${formatBytes(most)}`);
      if (!this.process?.isUsable) this.process = await ReadingProcess.start(this.limits);
      return this.process.read(file, format);
    });
  }

  /** Ends the process, after the files already asked for. */
  close(): Promise<void> {
    return this.inTurn(() => this.process?.end());
  }
}
