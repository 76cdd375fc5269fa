import { appendFileSync, closeSync, openSync, readSync, renameSync, rmSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** The files of a builder: what does not fit in its RAM, and what it has made. */
export interface Workshop {
  append(draft: string, bytes: Buffer): void;
  read(draft: string, start: number, end: number): Buffer;
  discard(draft: string): void;
  /** Makes a draft the file of the index that has this name. */
  deliver(draft: string, name: string): void;
}

export class DiskWorkshop implements Workshop {
  /** Where each delivered file lies, until the workshop is disposed of. */
  readonly locations = new Map<string, string>();
  /** It may hold gigabytes, which an interrupted command must not leave behind. */
  private readonly leave = (signal: NodeJS.Signals): void => {
    rmSync(this.folder, { recursive: true, force: true });
    process.kill(process.pid, signal);
  };

  private constructor(private readonly folder: string) {
    for (const signal of SIGNALS) process.once(signal, this.leave);
  }

  /** Small boards keep /tmp in RAM, and /var/tmp on the card. */
  static async open(): Promise<DiskWorkshop> {
    const makeIn = (parent: string): Promise<string> => mkdtemp(join(parent, 'mashcache-index-'));
    const folder = await makeIn(process.env.TMPDIR ?? '/var/tmp').catch(() => makeIn(tmpdir()));
    return new DiskWorkshop(folder);
  }

  append(draft: string, bytes: Buffer): void {
    appendFileSync(join(this.folder, draft), bytes);
  }

  read(draft: string, start: number, end: number): Buffer {
    const bytes = Buffer.allocUnsafe(end - start);
    const file = openSync(join(this.folder, draft), 'r');
    try {
      if (readSync(file, bytes, 0, bytes.length, start) === bytes.length) return bytes;
      throw new Error(`a file in ${this.folder} was cut short`);
    } finally {
      closeSync(file);
    }
  }

  discard(draft: string): void {
    rmSync(join(this.folder, draft), { force: true });
  }

  deliver(draft: string, name: string): void {
    const location = join(this.folder, encodeURIComponent(name));
    renameSync(join(this.folder, draft), location);
    this.locations.set(name, location);
  }

  dispose(): Promise<void> {
    for (const signal of SIGNALS) process.off(signal, this.leave);
    return rm(this.folder, { recursive: true, force: true });
  }
}
