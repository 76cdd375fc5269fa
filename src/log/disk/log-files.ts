import { open, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import * as v from 'valibot';
import { codeOf, messageOf } from '../../base/errors.ts';
import { writeDurably } from '../../base/files/durable-file.ts';
import { makeFolder } from '../../base/files/folders.ts';
import { encodeCbor } from '../../base/formats/cbor.ts';
import { bytes } from '../../base/formats/schemas.ts';
import { decodeVersioned, FIRST_FORMAT, NewerFormatError } from '../../base/formats/versioned.ts';
import { memorySchema } from '../command-log.ts';
import { LOG_JOURNAL_BYTES } from '../limits.ts';
import { frameOf, payloadsOf } from './frames.ts';

const recordSchema = v.object({
  entries: v.array(bytes),
  /** Work that this agent still owes, by name. Null strikes it out. */
  duties: v.optional(v.array(v.tuple([v.string(), v.unknown()])), []),
  memory: v.optional(memorySchema),
});
export type LogRecord = v.InferOutput<typeof recordSchema>;

interface Replica {
  /** Takes what was found on the disk, oldest first. */
  absorb(records: LogRecord[]): void;
  everything(): LogRecord;
  warn(message: string): void;
}

function unlessMissing<Result>(work: Promise<Result>): Promise<Result | undefined> {
  return work.catch((error: unknown) => {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  });
}

const encode = (record: LogRecord): Buffer =>
  encodeCbor({ format: FIRST_FORMAT.version, ...record });

/** The log on disk: a snapshot, and a journal of what came after it. */
export class LogFiles {
  /** Set while the files cannot be read. They are then never replaced. */
  refusal: string | undefined;
  private readonly snapshot: string;
  private readonly journal: string;
  /** The files as they were last read or written. Others may come back with a disk that was away. */
  private stamp: string | undefined;
  /** How much the journal may grow before it is worth a new snapshot. */
  private room = 0;
  private unsaved: LogRecord = { entries: [], duties: [] };
  private isBehind = false;
  private queued: Promise<void> | undefined;
  private latest: Promise<void> = Promise.resolve();

  constructor(
    private readonly folder: string,
    private readonly replica: Replica,
  ) {
    this.snapshot = join(folder, 'log.cbor');
    this.journal = join(folder, 'log.journal');
  }

  /** Never rejects: a log that cannot be read sets `refusal`. */
  load(): Promise<void> {
    return this.enqueue().catch(() => undefined);
  }

  /** What is added in one turn of the event loop reaches the disk together, or not at all. */
  add({ entries = [], duties = [] }: Partial<LogRecord>): void {
    this.unsaved.entries.push(...entries);
    this.unsaved.duties.push(...duties);
    void this.load();
  }

  /** Resolves when all that was added is on the disk. */
  saved(): Promise<void> {
    return this.latest.catch(() => this.enqueue());
  }

  /** Leaves the whole log in the snapshot, which is all that an older release reads. */
  async close(): Promise<void> {
    await this.latest.catch(() => undefined);
    this.room = 0;
    this.isBehind ||= !!(await stat(this.journal).catch(() => undefined))?.size;
    await this.load();
  }

  private enqueue(): Promise<void> {
    const next = (): Promise<void> => {
      this.queued = undefined;
      return this.sync().catch((error: unknown) => {
        this.replica.warn(this.refusal ?? `cannot save the log: ${messageOf(error)}`);
        throw this.refusal ? new Error(this.refusal) : error;
      });
    };
    this.queued ??= this.latest.then(next, next);
    this.latest = this.queued;
    return this.latest;
  }

  private async sync(): Promise<void> {
    try {
      await this.readIfChanged();
    } finally {
      this.isBehind ||= this.unsaved.entries.length + this.unsaved.duties.length > 0;
      // The next snapshot has it, so nothing piles up while the disk is away.
      if (this.refusal) this.unsaved = { entries: [], duties: [] };
    }
    if (!this.isBehind) return;
    const frame = frameOf(encode(this.unsaved));
    const room = this.room - frame.length;
    this.unsaved = { entries: [], duties: [] };
    this.room = 0;
    this.room = room >= 0 ? await this.append(frame).then(() => room) : await this.rewrite();
    this.isBehind = false;
    this.stamp = await this.stampNow();
  }

  private async readIfChanged(): Promise<void> {
    try {
      const stamp = await this.stampNow();
      if (stamp !== this.stamp) await this.read();
      this.stamp = stamp;
      this.refusal = undefined;
    } catch (error) {
      this.room = 0;
      const cause = messageOf(error);
      this.refusal = error instanceof NewerFormatError ? cause : `cannot read the log: ${cause}`;
      throw error;
    }
  }

  private async read(): Promise<void> {
    const snapshot = await unlessMissing(readFile(this.snapshot));
    const journal = await unlessMissing(readFile(this.journal));
    this.replica.absorb([
      ...(snapshot ? this.decode(snapshot, this.snapshot) : []),
      ...(journal ? payloadsOf(journal) : []).flatMap((each) => this.decode(each, this.journal)),
    ]);
    // The files may be torn, or lack what is in RAM, so the next write is a snapshot.
    this.room = 0;
    this.isBehind ||= this.stamp !== undefined && snapshot !== undefined;
  }

  private decode(encoded: Buffer, path: string): LogRecord[] {
    try {
      return [decodeVersioned(encoded, recordSchema, path)];
    } catch (error) {
      if (error instanceof NewerFormatError) throw error;
      this.replica.warn(`${path} is damaged, and is learned again from the other agents`);
      return [];
    }
  }

  /** The snapshot comes with an empty journal, so that an append has no folder to sync. */
  private async rewrite(): Promise<number> {
    const content = encode(this.replica.everything());
    await makeFolder(this.folder);
    await writeDurably(this.snapshot, content);
    await writeDurably(this.journal, '');
    return Math.max(LOG_JOURNAL_BYTES, content.length);
  }

  private async append(frame: Buffer): Promise<void> {
    const file = await open(this.journal, 'a', 0o600);
    try {
      await file.writeFile(frame);
      await file.datasync();
    } finally {
      await file.close();
    }
  }

  private async stampNow(): Promise<string> {
    const files = [this.snapshot, this.journal].map((path) => unlessMissing(stat(path)));
    return (await Promise.all(files)).map((file) => file && `${file.ino} ${file.size}`).join();
  }
}
