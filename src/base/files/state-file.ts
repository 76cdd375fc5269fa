import { readFile, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { GenericSchema } from 'valibot';
import { codeOf, messageOf } from '../errors.ts';
import { encodeCbor } from '../formats/cbor.ts';
import { decodeVersioned, FIRST_FORMAT, NewerFormatError } from '../formats/versioned.ts';
import type { Log } from '../log.ts';
import { writeDurably } from './durable-file.ts';
import { makeFolder } from './folders.ts';

/** A small versioned CBOR file whose content can be learned again if it is damaged. */
export class StateFile<State extends object> {
  /** Set if a newer mashcache wrote the file, which is then never replaced. */
  refusal: string | undefined;
  private writes: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly path: string,
    private readonly schema: GenericSchema<unknown, State>,
    private readonly log: Log,
    private readonly format = FIRST_FORMAT,
  ) {}

  /** Undefined if it is missing or cannot be used. */
  async load(): Promise<State | undefined> {
    try {
      return decodeVersioned(await readFile(this.path), this.schema, this.path, this.format);
    } catch (error) {
      if (error instanceof NewerFormatError) this.refusal = error.message;
      if (codeOf(error) !== 'ENOENT') {
        this.log.warn(this.refusal ?? `${this.path} is unreadable: ${messageOf(error)}`);
      }
      return undefined;
    }
  }

  /** Saves happen in the order in which they were asked for. No state removes the file. */
  save(state: State | undefined): Promise<void> {
    const content = state && encodeCbor({ [this.format.field]: this.format.version, ...state });
    const written = this.writes.then(async () => {
      if (this.refusal) throw new Error(this.refusal);
      if (!content) return rm(this.path, { force: true });
      await makeFolder(dirname(this.path));
      await writeDurably(this.path, content);
    });
    this.writes = written.catch(() => undefined);
    return written;
  }

  /** For a file whose loss costs only time. */
  trySave(state: State | undefined): Promise<void> {
    return this.save(state).catch((error: unknown) =>
      this.log.debug(`cannot write ${this.path}: ${messageOf(error)}`),
    );
  }

  async idle(): Promise<void> {
    await this.writes;
  }
}
