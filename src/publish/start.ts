import { stopController } from '../base/async/cancellation.ts';
import type { Stoppable } from '../base/async/stoppable.ts';
import type { Context } from '../context.ts';
import type { Gateway } from '../gateway/index.ts';
import type { Piece } from './coding/pieces.ts';
import { handleCollectionCommands } from './commands.ts';
import { Desk } from './intake/desk.ts';
import { openCollection } from './open-collection.ts';
import { commandAt, type ShardParts } from './parts.ts';
import { collectionKey, collectionPath, normalName } from './paths.ts';
import { listedOf } from './report.ts';
import { hasManyManifests } from './retention/manifests.ts';
import { Retention } from './retention/retention.ts';
import { Library } from './serve/library.ts';
import { collectionsRoute } from './serve/route.ts';
import { RepairScheduler } from './shards/repair-scheduler.ts';
import { ShardKeeper } from './shards/shard-keeper.ts';
import { ShardReader } from './shards/shard-reader.ts';
import type { Collections, FrontPage, PublishedFile } from './types.ts';

interface PublishNeeds extends Omit<ShardParts, 'context' | 'signal'> {
  gateway: Pick<Gateway, 'mount'>;
  search: { addSource(source: () => AsyncIterable<{ url: string; length?: number }>): void };
  /** The part of the disk that cannot give way to a publish. */
  pinnedBytes(): number;
}

export async function startPublish(
  context: Context,
  { gateway, search, pinnedBytes, group, peers, log, documents, blobs }: PublishNeeds,
): Promise<Collections & Stoppable> {
  const stopping = stopController();
  const parts = { context, group, peers, log, documents, blobs, signal: stopping.signal };
  await blobs.scan();
  const retention = new Retention(parts);
  retention.clearLeftovers().catch(() => undefined);
  const repairs = new RepairScheduler(parts);
  const reader = new ShardReader(parts);
  const library = new Library(parts, reader);
  const desk = new Desk(parts, new ShardKeeper(parts, reader, retention, pinnedBytes));
  handleCollectionCommands(parts, desk, library);
  let frontPage: FrontPage = async () => undefined;
  gateway.mount(
    'collections',
    collectionsRoute(parts, library, (request) => frontPage(request)),
  );
  search.addSource(async function* () {
    // A parent has every manifest, so one answer a group is enough.
    if (group.view().role === 'child') return;
    for (const { command } of log.commands.ofType('publish')) {
      const edition = await library.edition(command.name).catch(() => undefined);
      for (const { path, length } of edition?.manifest.files.values() ?? []) {
        yield { url: collectionPath(command.name, path), length };
      }
    }
  });

  async function open(name: string, path: string): Promise<PublishedFile | undefined> {
    const edition = await library.edition(name);
    const file = edition?.manifest.files.get(normalName(path));
    if (!edition || !file) return undefined;
    const resource = library.resource(edition, file);
    return { resource, sha256: file.sha256, version: edition.version };
  }

  return {
    list: () =>
      log.commands
        .ofType('publish')
        .map(({ command }) => listedOf(command))
        .sort((a, b) => (a.name < b.name ? -1 : 1)),
    onChange(listener) {
      log.onChange(({ added, dropped }) => {
        if ([...added, ...dropped].some(({ command }) => command?.type === 'publish')) listener();
      });
    },
    hasManifest(name) {
      const command = commandAt(parts, collectionKey(name));
      return command !== undefined && documents.has(collectionKey(name), command.document);
    },
    hasManyManifests: () => hasManyManifests(parts),
    async edition(name) {
      const edition = await library.borrow(name);
      if (!edition) return undefined;
      const read = (pieces: Piece[]): Promise<Buffer> => library.readPieces(edition, pieces);
      return openCollection(listedOf(edition), edition.manifest, read);
    },
    async *paths(name, prefix) {
      const edition = await library.edition(name);
      if (!edition?.manifest.archive) return yield* edition?.manifest.files.values(prefix) ?? [];
      yield* (await (await library.zimSites()).directoryOf(edition)).entries(prefix);
    },
    setFrontPage(page) {
      frontPage = page;
    },
    exportShared: async (name) =>
      (await import('./sharing/offer.ts')).exportShared(parts, library, name),
    readShared: async (name, id, pieces) =>
      (await import('./sharing/offer.ts')).readShared(parts, library, { name, id, pieces }),
    takeIn: async (request) =>
      (await import('./sharing/take-in.ts')).takeIn(parts, { library, desk }, request),
    remove: (name) => desk.remove(name),
    async open(name, path) {
      return (await open(name, path)) ?? library.catchUp().then(() => open(name, path));
    },
    health: () => repairs.counts(),
    async stop() {
      stopping.abort();
      documents.clear();
    },
  };
}
