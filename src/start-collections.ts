import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import { BackgroundTask } from './base/background-task.ts';
import type { Stoppable } from './base/stoppable.ts';
import type { Collections, CollectionsParts, Workspace } from './collections/index.ts';
import type { Context } from './context.ts';
import {
  COLLECTIONS_UPKEEP_PERIOD_MS,
  Documents,
  LOG_SYNC_PERIOD_MS,
  type SharedLog,
} from './log/index.ts';
import { handlePinCommands, PinCoordinator, PinKeeper, PinLedger } from './pins/index.ts';
import {
  collectionPath,
  collectionsRoute,
  handleCollectionCommands,
  Library,
  normalName,
  RepairScheduler,
  ShardKeeper,
  ShardReader,
} from './publish/index.ts';
import { BlobStore } from './store/index.ts';
import { sweep } from './sweep-collections.ts';

/** Resolves once the agent offers its items: at once if it has none, else after catching up. */
export async function startCollections(
  context: Context,
  parts: CollectionsParts & { log: SharedLog },
): Promise<Collections & Stoppable> {
  const stopping = new AbortController();
  const { signal } = stopping;
  setMaxListeners(0, signal);
  const { log } = parts;
  const { folder } = log;
  const ledger = new PinLedger(join(folder, 'pins.cbor'), parts.holdings, context.log);
  const blobs = new BlobStore(join(folder, 'blobs'), {
    onUsage: (bytes) => parts.holdings.setReservedBytes(bytes),
    onDamage: (space) => repairs.noteDamage(space),
  });
  await ledger.load();
  await blobs.load();

  const documents = new Documents(parts, blobs, log.links);
  const pinnedBytes = (): number => ledger.usedBytes;
  const own = { context, log, blobs, documents, pinnedBytes, signal };
  const workspace: Workspace = { ...parts, ...own };
  const repairs = new RepairScheduler(workspace);
  const library = servePublished(workspace);
  const pinKeeper = new PinKeeper(workspace, ledger);
  const pins = new PinCoordinator(workspace);
  handlePinCommands(workspace);
  scheduleUpkeep(workspace, pinKeeper, [repairs, pins]);
  await log.whenCaughtUp();

  return {
    async open(name, path) {
      const edition = await library.edition(name);
      const file = edition?.manifest.files.get(normalName(path));
      if (!edition || !file) return undefined;
      const resource = library.resource(edition, file);
      return { resource, sha256: file.sha256, version: edition.version };
    },
    async stop() {
      stopping.abort();
      documents.clear();
      await ledger.stop();
    },
  };
}

function servePublished(workspace: Workspace): Library {
  const { gateway, group, log, telemetry, blobs } = workspace;
  const reader = new ShardReader(workspace);
  const library = new Library(workspace, reader);
  handleCollectionCommands(workspace, new ShardKeeper(workspace, reader));
  gateway.mount('collections', collectionsRoute(workspace, library));
  workspace.search.addSource(async function* () {
    // Every agent has every manifest, so one answer a group is enough.
    if (group.view().role === 'child') return;
    for (const { command } of log.commands.ofType('publish')) {
      const edition = await library.edition(command.name).catch(() => undefined);
      for (const { path, length } of edition?.manifest.files.values() ?? []) {
        yield { url: collectionPath(command.name, path), length };
      }
    }
  });
  telemetry.addState('collections', () => {
    if (log.commands.size === 0) return undefined;
    return {
      log: { entries: log.commands.size, digest: log.commands.digest() },
      pinnedBytes: workspace.pinnedBytes(),
      publishedBytes: blobs.usedBytes,
    };
  });
  return library;
}

/** With nothing pinned or published, no timer is left running. */
function scheduleUpkeep(
  workspace: Workspace,
  pinKeeper: PinKeeper,
  tenders: { tendAfter(delayMs: number): void }[],
): void {
  const { context, log, blobs, group, signal } = workspace;
  const repairAfterMs = context.config.collections.repair_after;
  const tendAfter = (delayMs: number): void => {
    for (const tender of tenders) tender.tendAfter(delayMs);
  };
  const sweeper = new BackgroundTask('tidying pins and collections', context.log, async () => {
    if (!(await sweep(workspace))) sweeper.after(LOG_SYNC_PERIOD_MS);
    if (blobs.usedBytes > 0) sweeper.after(COLLECTIONS_UPKEEP_PERIOD_MS);
    const nextExpiryMs = await pinKeeper.releaseUnpinned();
    if (nextExpiryMs < COLLECTIONS_UPKEEP_PERIOD_MS) sweeper.after(nextExpiryMs);
    tendAfter(COLLECTIONS_UPKEEP_PERIOD_MS);
  });
  log.onChange(({ added }) => {
    sweeper.after(0);
    // What a purge takes from a pin is fetched afresh, once the purge has reached everyone.
    const isOnlyPurges = added.every(({ command }) => command?.type === 'purge');
    tendAfter(isOnlyPurges ? repairAfterMs : 0);
  });
  const unsubscribe = group.onChange(() => {
    if (log.commands.size === 0) return;
    sweeper.after(repairAfterMs);
    tendAfter(repairAfterMs);
  });
  sweeper.after(0);
  tendAfter(repairAfterMs);
  signal.addEventListener('abort', () => {
    unsubscribe();
    sweeper.stop();
  });
}
