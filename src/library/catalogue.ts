import pLimit from 'p-limit';
import { within } from '../base/async/deadline.ts';
import { HttpError, messageOf } from '../base/errors.ts';
import type { Log } from '../base/log.ts';
import type { Collections } from '../publish/index.ts';
import { ROOT_FILE } from './format/root.ts';
import type { Originals } from './homes/stock.ts';
import { ROOT_MAX_BYTES, ROOT_RETRY_MS, ROOT_WAIT_MS } from './limits.ts';
import { CollectionIndex, type PartitionPlace, Scope } from './query/scope.ts';

/** Each takes its collection's manifest into RAM. */
const ROOTS_READ_AT_ONCE = 2;

interface Entry {
  /** Of the collection's version. */
  id: string;
  isMirrored: boolean;
  state: 'loading' | 'ready' | 'unindexed' | 'failed';
  index?: CollectionIndex;
  loading: Promise<void>;
  failedAt: number;
}

/** What can be searched of some collections. */
export interface Searchable {
  scope: Scope;
  indexes: CollectionIndex[];
  unindexed: string[];
  /** Some index could not be read. */
  isPartial: boolean;
}

/** The roots of the current collections' indexes. */
export class Catalogue implements Originals {
  private entries = new Map<string, Entry>();
  private readonly turns = pLimit(ROOTS_READ_AT_ONCE);

  constructor(
    private readonly collections: Pick<Collections, 'list' | 'edition'>,
    private readonly log: Log,
  ) {}

  /** Of all collections, unless some are named. */
  async open(names?: readonly string[]): Promise<Searchable> {
    this.refresh();
    const unknown = names?.find((name) => !this.entries.has(name));
    if (unknown !== undefined) throw new HttpError(404, `no collection is named ${unknown}`);
    const chosen = [...this.entries].filter(([name]) => names?.includes(name) ?? true);
    // A second try gets less time, as one lost collection would slow every query.
    const waits = chosen.flatMap(([, { state, loading }]) => {
      if (state === 'loading') return within(ROOT_WAIT_MS, loading);
      return state === 'failed' ? within(ROOT_RETRY_MS, loading) : [];
    });
    await Promise.all(waits);
    const indexes = chosen.flatMap(([, { index }]) => index ?? []);
    const unindexed = chosen.filter(([, { state }]) => state === 'unindexed').map(([name]) => name);
    const isPartial = indexes.length + unindexed.length < chosen.length;
    return { scope: new Scope(indexes), indexes, unindexed, isPartial };
  }

  /** Takes note of new versions, and starts to read their roots. */
  refresh(): void {
    const listed = this.collections.list();
    this.entries = new Map(
      listed.map(({ name, id, mirror }) => {
        const known = this.entries.get(name);
        const entry: Entry =
          known?.id === id
            ? known
            : { id, isMirrored: mirror, state: 'loading', loading: Promise.resolve(), failedAt: 0 };
        entry.isMirrored = mirror;
        const isDue =
          entry.state === 'failed' && performance.now() - entry.failedAt > ROOT_RETRY_MS;
        if (entry !== known || isDue) this.load(name, entry);
        return [name, entry];
      }),
    );
  }

  placeOf(id: string): PartitionPlace | undefined {
    for (const { index } of this.entries.values()) {
      const place = index?.places.get(id);
      if (place) return place;
    }
    return undefined;
  }

  isMirrored(collection: string): boolean {
    return this.entries.get(collection)?.isMirrored ?? true;
  }

  /** A file is named by its content, so any version that has it has the same bytes. */
  async read(collection: string, file: string, start: number, end: number): Promise<Buffer> {
    const edition = await this.collections.edition(collection);
    if (!edition) throw new Error(`${collection} is no longer published`);
    return edition.readAttachment(file, start, end);
  }

  private load(name: string, entry: Entry): void {
    entry.failedAt = Infinity;
    entry.loading = this.turns(async () => {
      try {
        const edition = await this.collections.edition(name);
        const length = edition?.attachments.get(ROOT_FILE)?.length ?? 0;
        if (length > ROOT_MAX_BYTES) throw new Error('its root is too large');
        if (edition && length > 0) {
          entry.index = new CollectionIndex(name, await edition.readAttachment(ROOT_FILE));
        }
        entry.state = entry.index ? 'ready' : 'unindexed';
      } catch (error) {
        if (entry.state !== 'failed') this.log.warn(`cannot search ${name}: ${messageOf(error)}`);
        entry.state = 'failed';
        entry.failedAt = performance.now();
      }
    });
  }
}
