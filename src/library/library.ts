import pLimit from 'p-limit';
import { BackgroundTask } from '../base/async/background-task.ts';
import { HttpError } from '../base/errors.ts';
import type { Context } from '../context.ts';
import { Catalogue, type Searchable } from './catalogue.ts';
import { CopyFiles } from './homes/copy-files.ts';
import {
  HOMES_SETTLE_MS,
  QUERIES_AT_ONCE,
  QUERIES_WAITING,
  RETRY_MS,
  STRAY_COPY_MS,
} from './limits.ts';
import { copiesFolder, type LibraryParts } from './parts.ts';
import { type CollectionIndex, type PartitionPlace, Scope } from './query/scope.ts';
import { SearchNode } from './search-node.ts';
import type { LikeSearch, SearchAnswer, Searcher, TextSearch } from './types.ts';

const DEFAULT_QUOTA_SHARE = 0.2;
/** A home that cannot fetch its partitions tries less and less often. */
const MAX_RETRY_MS = STRAY_COPY_MS;

/** Search, in an agent that has collections. */
export class Library implements Searcher {
  private readonly catalogue: Catalogue;
  private readonly copies: CopyFiles;
  private readonly node: SearchNode;
  private readonly upkeep: BackgroundTask;
  private readonly turns = pLimit(QUERIES_AT_ONCE);
  private readonly unsubscribe: () => void;
  private retryMs = RETRY_MS;
  private isStopped = false;

  static async open(context: Context, parts: LibraryParts): Promise<Library> {
    const copies = new CopyFiles(copiesFolder(context), (bytes) =>
      parts.blobs.reserveBeside(bytes),
    );
    await copies.scan();
    return new Library(context, parts, copies);
  }

  private constructor(
    { config, log }: Context,
    private readonly parts: LibraryParts,
    copies: CopyFiles,
  ) {
    const { group, peers, replication, collections } = parts;
    const share = config.library.quota ?? DEFAULT_QUOTA_SHARE * config.disk;
    this.copies = copies;
    this.catalogue = new Catalogue(collections, log);
    this.node = new SearchNode({
      settings: config.library,
      peers,
      replication,
      copies,
      originals: this.catalogue,
      quota: () => Math.min(share, config.disk - parts.blobs.usedBytes - parts.pinnedBytes()),
      view: () => group.view(),
      isSound: (peer) => peers.health.isSound(peer),
      now: () => performance.now(),
    });
    replication.alsoGovern(this.node.replicas);
    this.upkeep = new BackgroundTask('keeping the index', log, () => this.keepUp());
    this.unsubscribe = group.onChange(() => this.upkeep.after(HOMES_SETTLE_MS));
    this.noteChange();
  }

  /** A collection has come, gone or changed. */
  noteChange(): void {
    this.catalogue.refresh();
    this.node.views.clear();
    this.upkeep.after(HOMES_SETTLE_MS);
  }

  search({ text, collections = [], ...page }: TextSearch): Promise<SearchAnswer> {
    return this.answer(collections, ({ scope }) => this.node.engine.search(scope, text, page));
  }

  like({ collection, path, collections = [], ...page }: LikeSearch): Promise<SearchAnswer> {
    return this.answer(collections, async ({ scope }) => {
      const { indexes, isPartial } = await this.catalogue.open([collection]);
      if (indexes[0]) return this.node.engine.like(scope, indexes[0], path.normalize('NFC'), page);
      if (isPartial) throw new HttpError(503, `the index of ${collection} cannot be read just now`);
      throw new HttpError(404, `${collection} has no index; "mashcache index" makes one`);
    });
  }

  async sizes(): Promise<Map<string, number>> {
    const { indexes } = await this.catalogue.open();
    return new Map(indexes.map((index) => [index.name, new Scope([index]).documents]));
  }

  stop(): void {
    this.isStopped = true;
    this.unsubscribe();
    this.upkeep.stop();
    this.copies.close();
  }

  private async answer(
    names: string[],
    work: (searchable: Searchable) => Promise<SearchAnswer>,
  ): Promise<SearchAnswer> {
    if (this.turns.pendingCount >= QUERIES_WAITING) {
      throw new HttpError(
        503,
        `${QUERIES_WAITING} searches are waiting here: try again in a moment`,
      );
    }
    return this.turns(async () => {
      const searchable = await this.catalogue.open(names.length > 0 ? names : undefined);
      const answer = await work(searchable);
      if (searchable.isPartial) answer.isPartial = true;
      if (searchable.unindexed.length > 0) answer.unindexed = searchable.unindexed;
      return answer;
    });
  }

  /** An agent that has yet to find its group would take itself for the home of everything. */
  private async keepUp(): Promise<void> {
    const { catalogue, node } = this;
    const { indexes, isPartial } = await catalogue.open();
    if (this.isStopped || this.parts.group.view().role === 'newborn') return;
    await node.stock.tidy((id) => !isPartial && !catalogue.placeOf(id));
    const isFilled = await node.stock.fill(this.placesIn(indexes));
    const isDone = isFilled && !isPartial;
    if (!isDone) this.upkeep.after(this.retryMs);
    else if (this.copies.usedBytes > 0) this.upkeep.after(STRAY_COPY_MS);
    this.retryMs = isDone ? RETRY_MS : Math.min(2 * this.retryMs, MAX_RETRY_MS);
  }

  private *placesIn(indexes: CollectionIndex[]): Generator<PartitionPlace> {
    for (const place of indexes.flatMap(({ places }) => [...places.values()])) {
      if (!this.isStopped) yield place;
    }
  }
}
