import { mkdir, readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import * as v from 'valibot';
import { decodeCbor, encodeCbor } from '../../base/cbor.ts';
import { writeDurably } from '../../base/durable-file.ts';
import { messageOf } from '../../base/errors.ts';
import type { Context } from '../../context.ts';
import { SOURCE_KNOWN_INDEXES } from '../../limits.ts';

const FORMAT_VERSION = 1;
const fileSchema = v.object({ version: v.number(), urls: v.optional(v.unknown()) });

/**
 * The indexes that clients have used through this agent, latest first. A package's URL does not
 * name its index, so the list survives restarts. It is written only when an index is new.
 */
export class KnownIndexes {
  private urls: string[] = [];
  private loading?: Promise<void>;
  private saving: Promise<void> = Promise.resolve();
  private isNewerFormat = false;
  private readonly path: string;

  constructor(
    private readonly context: Context,
    source: string,
  ) {
    this.path = join(context.config.data_dir, 'sources', `${source}.cbor`);
  }

  async all(): Promise<readonly string[]> {
    this.loading ??= this.load();
    await this.loading;
    return this.urls;
  }

  async add(url: string): Promise<void> {
    await this.all();
    const isNew = !this.urls.includes(url);
    this.urls = [url, ...this.urls.filter((known) => known !== url)].slice(0, SOURCE_KNOWN_INDEXES);
    if (!isNew || this.isNewerFormat) return;
    this.saving = this.saving.then(() => this.save());
    await this.saving;
  }

  /** A missing or damaged file costs only checks, until clients next fetch their indexes. */
  private async load(): Promise<void> {
    const file = await readFile(this.path)
      .then((bytes) => v.parse(fileSchema, decodeCbor(bytes)))
      .catch(() => undefined);
    if (!file) return;
    this.isNewerFormat = file.version > FORMAT_VERSION;
    if (this.isNewerFormat) {
      this.context.log.warn(`${this.path} is from a newer mashcache, and is left untouched`);
    } else if (v.is(v.array(v.pipe(v.string(), v.url())), file.urls)) {
      this.urls = file.urls.slice(0, SOURCE_KNOWN_INDEXES);
    }
  }

  private async save(): Promise<void> {
    try {
      await mkdir(dirname(this.path), { recursive: true, mode: 0o700 });
      await writeDurably(this.path, encodeCbor({ version: FORMAT_VERSION, urls: this.urls }));
    } catch (error) {
      this.context.log.debug(`cannot write ${this.path}: ${messageOf(error)}`);
    }
  }
}
