// The one place where the parts of an agent are wired together.
import { startFirmwareBridge } from '../firmware-bridge/index.ts';
import type { Stoppable } from './base/async/stoppable.ts';
import { startCache } from './cache/index.ts';
import { CdnLoader } from './cdn/index.ts';
import type { Context } from './context.ts';
import { startDashboard } from './dashboard/index.ts';
import { createSources } from './ecosystems/index.ts';
import {
  advertiseAptProxy,
  answerToLocalName,
  serveProxyConfig,
  startGateway,
  urlReader,
} from './gateway/index.ts';
import { type RunningGroup, startGroup, watchSharingHours } from './group/index.ts';
import { startLibrary } from './library/index.ts';
import { Documents, SharedLog } from './log/index.ts';
import { createOrigin, PORTALS_CALL } from './origin/index.ts';
import { startPeers } from './peer/index.ts';
import { PinLedger, startPins } from './pins/index.ts';
import { rankWinners } from './placement/index.ts';
import { startPublish } from './publish/index.ts';
import { handlePurge, startPurge } from './purge/index.ts';
import { startRekey } from './rekey/index.ts';
import { startReplication } from './replication/index.ts';
import { startSearch } from './search/index.ts';
import type { SettingsParts } from './settings/index.ts';
import { watchSites } from './sites/index.ts';
import { BlobStore, Disk, Store, StoreHoldings, startUpkeep } from './store/index.ts';
import { startTelemetry } from './telemetry/index.ts';

export interface RunningAgent extends Stoppable {
  url: string;
  /** For those who look after its settings. */
  parts: SettingsParts;
}

/** Mounted by parts that start after the gateway. */
const OWN_ROUTES = ['_', 'collections', 'ota'];

/** Notes a started part, to be stopped in the reverse order. */
type Own = <Part extends Stoppable>(part: Part) => Part;

export async function runAgent(context: Context): Promise<RunningAgent> {
  const started: Stoppable[] = [];
  const stopAll = async (): Promise<void> => {
    for (const part of started.splice(0).reverse()) {
      await part.stop().catch((error: unknown) => context.log.warn(`while stopping: ${error}`));
    }
  };
  let stopping: Promise<void> | undefined;
  try {
    const running = await startParts(context, (part) => {
      started.push(part);
      return part;
    });
    return { ...running, stop: () => (stopping ??= stopAll()) };
  } catch (error) {
    await stopAll();
    throw error;
  }
}

async function startParts(context: Context, own: Own): Promise<Omit<RunningAgent, 'stop'>> {
  const ledger = own(await PinLedger.open(context));
  // The store opens before there is a group for its placement to look at.
  let grouped: RunningGroup | undefined;
  const disk = own(
    await Disk.open(
      context,
      {
        heldNearby: (id) => grouped?.neighbours.mayHold(id) ?? false,
        isFirstWinner: (id) =>
          !grouped || rankWinners(id, grouped.view().members)[0]?.id === context.identity.id,
      },
      ledger.partIds(),
    ),
  );
  const blobs = new BlobStore(context, disk);
  const store = new Store(disk, context.config.cache.ram);
  const holdings = new StoreHoldings(store);
  const peers = own(await startPeers(context));
  const cdn = new CdnLoader(context);
  const origin = own(createOrigin(context, cdn));
  context.control.handle(PORTALS_CALL, () => origin.portals());
  // Some of what it holds may have been purged while it was off.
  if (holdings.stats().parts > 0) holdings.setCaughtUp(false);

  const group = own(await startGroup(context, { peers, holdings }));
  grouped = group;
  const log = own(await SharedLog.open(context, { group, peers, holdings }));
  own(await startPurge(context, { log, group, peers, holdings }));
  const hours = own(
    watchSharingHours(context, (on) => group.update({ diskBytes: on ? context.config.disk : 0 })),
  );
  const cache = own(
    startCache(context, { store, peers, origin, group, isSharing: hours.isSharing }),
  );
  const { traffic, replicas } = cache;
  const sources = createSources(context, { cache, origin });
  own(startUpkeep(context, disk, (id, meta) => replicas.repair(id, meta), blobs));

  const gateway = own(await startGateway(context, { cache, sources, origin }, OWN_ROUTES));
  handlePurge(context, { log, group, sources, gateway });
  serveProxyConfig(context, { gateway, group, peers });
  const parts = { group, peers, cache, holdings, sources, gateway, origin, traffic };
  const search = own(startSearch(context, { ...parts, store, isSharing: hours.isSharing }));
  const telemetry = own(await startTelemetry(context, parts));
  if (sources.takenRoutes.length > 0) telemetry.addState('takenRoutes', () => sources.takenRoutes);
  own(await cdn.start({ ...parts, telemetry }));
  own(startDashboard(context, { ...parts, telemetry }));
  const replication = own(startReplication(context, { ...parts, telemetry, replicas }));
  cache.reportTo(replication);
  const shared = { group, peers, log, documents: new Documents(parts, blobs, log.links) };
  const readUrl = urlReader({ context, sources, gateway, group });
  const publishedBytes = (): number => blobs.usedBytes;
  const pins = own(
    startPins(context, {
      ...shared,
      ledger,
      store,
      holdings,
      cache,
      sources,
      origin,
      readUrl,
      publishedBytes,
    }),
  );
  const pinnedBytes = (): number => ledger.usedBytes;
  const collections = own(
    await startPublish(context, { ...shared, blobs, gateway, search, pinnedBytes }),
  );
  const library = own(
    startLibrary(context, { group, peers, collections, replication, blobs, pinnedBytes }),
  );
  telemetry.addState('collections', () =>
    log.commands.size === 0
      ? undefined
      : {
          log: { entries: log.commands.size, digest: log.commands.digest() },
          pinnedBytes: pins.pinnedBytes(),
          publishedBytes: publishedBytes(),
          pins: pins.health(),
          published: collections.health(),
        },
  );
  own(await startFirmwareBridge(context, { ...parts, telemetry, collections }));
  own(
    await watchSites(context, {
      ...parts,
      log,
      store,
      held: cache.held,
      collections,
      library,
      telemetry,
    }),
  );
  own(startRekey(context, parts));
  own(await advertiseAptProxy(context, gateway));
  telemetry.addState('localName', own(await answerToLocalName(context, { gateway, group })).status);
  await log.whenCaughtUp();
  const url = `http://${gateway.host.includes(':') ? `[${gateway.host}]` : gateway.host}:${gateway.port}`;
  return { url, parts: { log, group, peers, telemetry, isBusy: gateway.isBusy } };
}
