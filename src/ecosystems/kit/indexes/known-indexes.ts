import { join } from 'node:path';
import * as v from 'valibot';
import { StateFile } from '../../../base/files/state-file.ts';
import type { Context } from '../../../context.ts';
import { SOURCE_KNOWN_INDEXES } from '../../limits.ts';

const FORMAT = { field: 'version', version: 1 };
const fileSchema = v.object({ urls: v.array(v.pipe(v.string(), v.url())) });

/**
 * The indexes that clients have used through this agent, latest first. A package's URL does not
 * name its index, so the list survives restarts. It is written only when an index is new.
 */
export class KnownIndexes {
  private urls: string[] = [];
  private loading?: Promise<void>;
  private readonly file: StateFile<{ urls: string[] }>;

  constructor({ config, log }: Context, source: string) {
    const path = join(config.data_dir, 'sources', `${source}.cbor`);
    this.file = new StateFile(path, fileSchema, log, FORMAT);
  }

  /** A missing or damaged file costs only checks, until clients next fetch their indexes. */
  async all(): Promise<readonly string[]> {
    this.loading ??= this.file.load().then((state) => {
      this.urls = state?.urls.slice(0, SOURCE_KNOWN_INDEXES) ?? [];
    });
    await this.loading;
    return this.urls;
  }

  async add(url: string): Promise<void> {
    await this.all();
    const isNew = !this.urls.includes(url);
    this.urls = [url, ...this.urls.filter((known) => known !== url)].slice(0, SOURCE_KNOWN_INDEXES);
    if (isNew) await this.file.trySave({ urls: this.urls });
  }
}
