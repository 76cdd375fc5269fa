import { mkdir, readFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { GenericSchema } from 'valibot';
import { encodeCbor } from '../base/cbor.ts';
import { writeDurably } from '../base/durable-file.ts';
import { codeOf, messageOf } from '../base/errors.ts';
import type { Log } from '../base/log.ts';
import { decodeVersioned, FORMAT, NewerFormatError } from './wire.ts';

/** A small versioned file whose content can be learned again from other agents if it is damaged. */
export class StateFile<State extends object> {
  /** Set if a newer mashcache wrote the file, which is then never replaced. */
  refusal: string | undefined;

  constructor(
    private readonly path: string,
    private readonly schema: GenericSchema<unknown, State>,
    private readonly log: Log,
  ) {}

  async load(): Promise<State | undefined> {
    try {
      return decodeVersioned(await readFile(this.path), this.schema, this.path);
    } catch (error) {
      if (error instanceof NewerFormatError) this.refusal = error.message;
      if (codeOf(error) !== 'ENOENT') {
        this.log.warn(this.refusal ?? `${this.path} is unreadable: ${messageOf(error)}`);
      }
      return undefined;
    }
  }

  async save(state: State): Promise<void> {
    if (this.refusal) throw new Error(this.refusal);
    await mkdir(dirname(this.path), { recursive: true, mode: 0o700 });
    await writeDurably(this.path, encodeCbor({ format: FORMAT, ...state }));
  }
}
